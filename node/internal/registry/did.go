package registry

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// DIDResolution is the answer about a DID.
type DIDResolution struct {
	// Document is nil exactly when the DID is deactivated. Most resolvers read
	// nothing else, so it must not show a key that is over.
	Document  *identity.Document
	Status    identity.Status
	Successor identity.PublicKey // set only if Status is rotated
	AsOf      time.Time          // of the stalest home concerned; zero if unknown

	MembershipAsOf time.Time
}

// ResolveDID is [Registry.Resolve] in the terms of W3C's DID Resolution. A key
// or account that the mesh does not know is unregistered, not an error.
func (r *Registry) ResolveDID(ctx context.Context, did identity.DID, maxAge MaxAge) (DIDResolution, error) {
	oldest, oldestMembership, web := r.oldest(maxAge.Home), r.oldest(maxAge.Membership), did.Query().IsWeb()
	answer, err := find(ctx, r, func(rd *reading) (answer DIDResolution, err error) {
		if web {
			answer, err = rd.resolveWebDID(did, oldest)
		} else {
			answer, err = rd.resolveKeyDID(did, oldest)
		}
		if err != nil || answer.Document != nil {
			err = rd.checkMembership(err, oldestMembership)
		}
		answer.MembershipAsOf = r.MembershipAsOf(rd.View)
		return answer, err
	})
	if errors.Is(err, ErrNotFound) && !web {
		return DIDResolution{Document: new(did.Document()), Status: identity.Unregistered, MembershipAsOf: answer.MembershipAsOf}, nil
	}
	return answer, err
}

func isOver(s identity.Status) bool {
	return s == identity.Revoked || s == identity.Rotated || s == identity.Conflict
}

func (r *reading) resolveKeyDID(did identity.DID, oldest time.Time) (DIDResolution, error) {
	e := r.queried(did.Query())
	status := e.Status
	answer := DIDResolution{Status: status, Successor: newResolution(e, status).Successor}
	for i, a := range e.agents {
		if asOf := r.asOf(a.home.ID); i == 0 || asOf.Before(answer.AsOf) {
			answer.AsOf = asOf
		}
	}
	switch {
	case isOver(status) || r.abandoned(e):
		return answer, nil
	case r.unreadableKey(e):
		return DIDResolution{}, needUpgrade(did)
	case !e.known():
		return DIDResolution{}, ErrNotFound
	}
	answer.Document = new(did.Document())
	if !e.proven {
		return answer, nil
	}
	for _, a := range e.agents {
		// Of an agent with both, a wallet's document must not tell of the other key.
		if d := r.describe(a); d.Key == e.key && d.Status == identity.Active && r.checkReadable(a) == nil {
			d.addService(answer.Document)
		}
	}
	return answer, r.checkFresh(e.agents, oldest)
}

// abandoned reports whether a key has only ever been claimed, and every claim has
// been revoked. An issuer has proved its key, so no stranger's claim can end it.
func (r *reading) abandoned(e *keyState) bool {
	stands := func(a *agent) bool {
		claim, _ := a.ClaimOn(e.key)
		return !claim.Revoked && !r.ended(a)
	}
	return !e.proven && len(e.holders) == 0 && len(e.agents) > 0 && !slices.ContainsFunc(e.agents, stands)
}

// resolveWebDID shows an agent as its home describes it. So, unlike a did:key, it
// shows a key that is only claimed, and pairs the key with the wallet.
func (r *reading) resolveWebDID(did identity.DID, oldest time.Time) (DIDResolution, error) {
	a, err := r.lookUp(did.Query(), oldest)
	if err != nil {
		return DIDResolution{}, err
	}
	d, e := r.describe(a), r.key(a.Current().Key)
	answer := DIDResolution{Status: d.Status, Successor: newResolution(e, d.Status).Successor, AsOf: d.AsOf}
	if isOver(d.Status) || d.Status == identity.Orphaned {
		return answer, nil
	}
	doc := did.Document()
	if d.Status == identity.Active || d.Status == identity.Unproven {
		doc.AddKey(d.Key)
		d.addService(&doc)
	}
	if d.Status == identity.Active {
		doc.AlsoKnownAs = append(doc.AlsoKnownAs, d.Key.DID())
	}
	if w := d.Wallet; w != nil && w.Status == identity.Active {
		if w.Key != d.Key {
			doc.AddKey(w.Key)
		}
		doc.AlsoKnownAs = append(doc.AlsoKnownAs, "did:pkh:eip155:1:"+w.Address.String())
	}
	answer.Document = &doc
	return answer, r.checkFresh(homesOf(a, e), oldest)
}

// KeyDocument returns the document of the agent's did:key, with its service if
// the registration is live and proven.
func (a Agent) KeyDocument() identity.Document {
	doc := a.Key.Document()
	if a.Status == identity.Active {
		a.addService(&doc)
	}
	return doc
}

func (a Agent) addService(doc *identity.Document) {
	doc.AddService(a.Handle, a.Profile.Endpoint, a.Profile.Capabilities)
}

// WebDID returns an agent's did:web, or "" if its home has no public URL to itself.
func (r *Registry) WebDID(a Agent) string {
	site := identity.Site(a.Home.URL)
	if site == "" || !slices.Equal(siteHolders(r.journal.View(), site), []peer.ID{a.Home.ID}) {
		return ""
	}
	return identity.WebDID(site, a.ID)
}

// siteHolders counts former members too, so that nobody inherits their DIDs.
func siteHolders(v *journal.View, site string) []peer.ID {
	var ids []peer.ID
	for _, m := range v.Members() {
		if identity.Site(m.URL) == site {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// webHome finds the home that a did:web names.
func (r *reading) webHome(q identity.Query) (journal.Member, error) {
	switch ids := siteHolders(r.View, q.Home); {
	case q.Agent.IsZero():
		return journal.Member{}, refuse(ErrNotFound, "a node resolves only the did:web of a member's agent, which ends in :agents:<agent id>")
	case len(ids) == 0:
		return journal.Member{}, refuse(ErrNotFound, "no member has the public URL %.300q", q.Home)
	case len(ids) > 1:
		return journal.Member{}, refuse(journal.ErrAmbiguous, "the public URL %q is claimed by %s, so it resolves for none of them", q.Home, ids)
	default:
		home, _ := r.Member(ids[0])
		return home, nil
	}
}
