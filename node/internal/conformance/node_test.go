package conformance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/internal/reference/histories"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// observer is the real journal and registry of a node that writes no block. This
// file has all that the tests know of those two packages.
type observer struct {
	t        *testing.T
	options  journal.Options
	journal  *journal.Journal
	registry *registry.Registry
	early    []*journal.Block // those that came before a block that they name
}

// noPeers is the network of a node that has nobody to ask.
type noPeers struct{}

func (noPeers) AsOf(*journal.View, peer.ID) time.Time  { return histories.Now }
func (noPeers) Behind() bool                           { return false }
func (noPeers) Ask(context.Context, func() bool) error { return nil }

func now() time.Time { return histories.Now }

func newObserver(t *testing.T, h histories.History) *observer {
	o := &observer{t: t}
	genesis, err := journal.ParseGenesis(h.Genesis)
	o.check(err)
	o.options = journal.Options{
		Dir: t.TempDir(), Genesis: genesis, Roots: h.Roots, Key: identity.GenerateKey(identity.Ed25519),
		Indexer: registry.NewIndexer(genesis.MeshID()), Now: now,
	}
	o.open()
	return o
}

func (o *observer) check(err error) {
	o.t.Helper()
	if err != nil {
		o.t.Fatal(err)
	}
}

func (o *observer) open() {
	var err error
	o.journal, err = journal.Open(o.options)
	o.check(err)
	o.registry, err = registry.Open(registry.Options{Journal: o.journal, Mesh: noPeers{}, Issuer: o.options.Key, Name: "observer", Now: now})
	o.check(err)
}

func (o *observer) restart() {
	o.check(o.journal.Close())
	o.open()
}

func (o *observer) discard() {
	o.check(o.journal.Close())
	o.check(os.RemoveAll(o.options.Dir))
}

// deliver offers blocks, and then again all that have come too early, until the
// journal takes no more.
func (o *observer) deliver(raws [][]byte) {
	for len(raws) > 0 {
		blocks, err := o.journal.CheckAll(raws...)
		o.early, raws = append(o.early, blocks...), raws[len(blocks):]
		if errors.Is(err, journal.ErrInvalid) {
			raws = raws[1:]
		} else {
			o.check(err)
		}
	}
	for added := 1; added > 0 && len(o.early) > 0; {
		var err error
		added, err = o.journal.Add(o.t.Context(), o.early...)
		if !errors.Is(err, journal.ErrGap) && !errors.Is(err, journal.ErrInvalid) {
			o.check(err)
		}
		var rest []*journal.Block
		o.check(o.journal.Read(func(s *journal.Snapshot) error {
			for _, b := range o.early {
				if !s.Holds(b.Origin(), b.Head().ID) {
					rest = append(rest, b)
				}
			}
			return nil
		}))
		o.early = rest
	}
}

// answers asks all the questions of a history.
func (o *observer) answers(h histories.History) answers {
	a, view := answers{}, o.journal.View()
	a["digest"] = reference.Hash(view.Digest())
	for _, r := range view.Roots().Accepted {
		a[fmt.Sprint("root ", r.Number)] = reference.Hash(r.ID())
	}
	for _, r := range view.Roots().Rivals {
		a[fmt.Sprint("rival of root ", r.Number)] = true
	}
	for i, text := range h.Nodes {
		id, err := peer.Decode(text)
		o.check(err)
		if m, ok := view.Member(id); ok {
			a[memberQuestion(i)] = reference.Member{Name: m.Name, URL: m.URL, Role: string(m.Role), UpgradeRequired: m.NeedsUpgrade}
		}
		log := view.Log(id)
		described := reference.Log{Records: int(log.Records), Skipped: int(log.Skipped)}
		for _, head := range log.Heads {
			cid, err := head.ID.MarshalBinary()
			o.check(err)
			described.Heads = append(described.Heads, reference.Head{Height: head.Height, CID: reference.CID(cid)})
		}
		a.setLog(i, described, int(view.Size(id)))
		for _, agent := range h.AgentIDs {
			a[agentQuestion(agent, i)] = o.agent(agent, text)
		}
	}
	for _, name := range h.Names {
		if m, err := view.Find(name); err == nil {
			a["name "+name] = m.ID.String()
		}
	}
	for _, key := range h.Keys {
		a["key "+key] = o.key(key)
		o.listAnchors(a, key)
	}
	o.listRevocations(a)
	for _, id := range h.Anchors {
		a[anchorQuestion(id)] = o.anchor(id)
	}
	o.askTrust(a, h)
	return a
}

func (o *observer) listAnchors(a answers, text string) {
	if !strings.HasPrefix(text, "did:key:z6Mk") {
		return
	}
	key, err := identity.ParsePublicKey(text)
	o.check(err)
	page, _, err := o.registry.Anchors(o.t.Context(), key, registry.Filter{Expired: true, Untrusted: true}, "")
	if err != nil {
		a["anchors of "+text] = err
	}
	for _, anchor := range page.Anchors {
		a[listingQuestion(text, reference.Hash(o.attestation(anchor).ID))] = anchor.Revocation != nil
	}
}

type attestation struct {
	ID     anchors.ID         `json:"anchor_id"`
	Issuer identity.PublicKey `json:"issuer_public_key_b58"`
}

func (o *observer) attestation(anchor registry.Anchor) (a attestation) {
	o.check(json.Unmarshal(anchor.JSON, &a))
	return a
}

// listRevocations leaves out the revocations of anchors that the node does not
// list, or by others than their issuers, as a reader of the list must.
func (o *observer) listRevocations(a answers) {
	for page := (registry.RevocationList{More: true}); page.More; {
		var err error
		page, err = o.registry.Revocations(o.t.Context(), page.Next, 10)
		o.check(err)
		for _, entry := range page.Entries {
			if entry.Anchor == nil {
				a["revocation list: "+entry.Key.DID()] = true
			} else if anchor, err := o.registry.Anchor(o.t.Context(), entry.Anchor.Anchor); err == nil && o.attestation(anchor).Issuer == entry.Anchor.Issuer {
				a["revocation list: "+anchorQuestion(reference.Hash(entry.Anchor.Anchor))] = true
			}
		}
	}
}

// refusal returns the answer that an error stands for.
func refusal(err error, upgradeRequired any) any {
	switch {
	case errors.Is(err, registry.ErrNotFound):
		return nil
	case errors.Is(err, registry.ErrUpgrade):
		return upgradeRequired
	}
	return err
}

func (o *observer) key(text string) any {
	query, err := identity.ParseQuery(text)
	o.check(err)
	r, err := o.registry.Resolve(o.t.Context(), query, registry.AnyAge)
	if err != nil {
		return refusal(err, reference.KeyStatus{Status: reference.UpgradeRequired})
	}
	answer := reference.KeyStatus{Status: reference.Status(r.Status)}
	if !r.Successor.IsZero() {
		answer.Successor = r.Successor.DID()
	}
	return answer
}

func (o *observer) agent(id, home string) any {
	parsed, err := identity.ParseAgentID(id)
	if err != nil {
		return nil
	}
	query := identity.Query{Agent: parsed, Home: home}
	a, err := o.registry.Agent(o.t.Context(), query)
	if err != nil {
		return refusal(err, reference.Agent{Status: reference.UpgradeRequired})
	}
	if r, err := o.registry.Resolve(o.t.Context(), query, registry.AnyAge); err != nil || r.Status != a.Status {
		return fmt.Errorf("the agent is %s, but resolves as %q, %w", a.Status, r.Status, err)
	}
	answer := reference.Agent{
		Status: reference.Status(a.Status), Key: a.Key.DID(), Ended: a.Ended, Capabilities: a.Profile.Capabilities, Endpoint: a.Profile.Endpoint,
	}
	if a.Recovery != nil {
		answer.Epoch = a.Recovery.Epoch
	}
	if !a.Overlap.Until.IsZero() {
		answer.OverlapUntil = a.Overlap.Until.UnixMilli()
	}
	if a.Wallet != nil {
		answer.Wallets = []string{a.Wallet.Key.DID()}
	}
	for _, t := range a.Tokens {
		answer.Tokens = append(answer.Tokens, reference.Token{
			Chain: t.Chain, Network: t.Network, Status: t.Status, Contract: t.Contract, Minter: t.Minter, ID: t.ID, Transaction: t.TxHash,
		})
	}
	return answer
}

func (o *observer) anchor(id anchors.ID) any {
	a, err := o.registry.Anchor(o.t.Context(), id)
	if err != nil {
		return refusal(err, reference.Anchor{UpgradeRequired: true})
	}
	answer := reference.Anchor{Expired: a.Expired}
	answer.IssuerRevoked, err = o.registry.IssuerOfAnchorRevoked(id, identity.PublicKey{})
	o.check(err)
	if r := a.Revocation; r != nil {
		answer.Revoked, answer.RevokedAt, answer.Reason = true, r.At.UnixMilli(), r.Reason
	}
	return answer
}
