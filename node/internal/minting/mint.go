package minting

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// AttestationPath and an agent's id make the path to which its token points.
// It is short because every byte of it is stored on the chain.
const AttestationPath = "/idnft/"

// Mint asks for the token of one of this node's agents, and returns once that
// is on disk. Asking again changes nothing. The error may wrap
// [chain.ErrNotConfigured], [chain.ErrEnded], [ErrRevoked], [chain.ErrFull] or
// [registry.ErrNotFound].
func (m *Minting) Mint(agent identity.AgentID, name string, capabilities uint64) error {
	a, err := m.registry.Local(agent)
	if err != nil {
		return err
	}
	if _, err := m.queue.Job(name, chain.MintKey(agent)); !errors.Is(err, chain.ErrNotFound) {
		return err
	}
	if err := mintable(a); err != nil {
		return err
	}
	if err := m.noticeRestore(a); err != nil {
		return err
	}
	if !m.Configured(name) {
		return m.notConfigured(name)
	}
	return m.enqueue(a, name, capabilities)
}

// mintable refuses an agent that has no key left for a token to stand for.
func mintable(a registry.Agent) error {
	switch {
	case a.Ended:
		return chain.ErrEnded
	case a.Status == identity.Revoked && a.Wallet == nil:
		return ErrRevoked
	}
	return nil
}

func (m *Minting) enqueue(a registry.Agent, name string, capabilities uint64) error {
	mint := chain.Mint{Capabilities: capabilities, URI: m.Site() + AttestationPath + a.ID.String()}
	if a.Wallet != nil {
		mint.Operator, mint.Wallet = a.Wallet.Operator, a.Wallet.Address
	}
	if name == Algorand {
		mint.Metadata = algorand.Metadata(a.ID, mint)
	}
	_, err := m.queue.Mint(name, a.ID, mint)
	return err
}

// Mints returns a page of a chain's mints, oldest first, from a cursor that an
// earlier page gave. The chain need not be configured any longer.
func (m *Minting) Mints(name string, after uint64, limit int) (page wire.Mints, err error) {
	if !exists(name) {
		return page, m.notConfigured(name)
	}
	jobs, err := m.queue.List(name, after, limit)
	for _, job := range jobs {
		if page.Next = job.Number; job.Kind == chain.KindMint {
			page.Mints = append(page.Mints, Describe(job))
		}
	}
	return page, err
}

// Describe puts a mint into the API's terms.
func Describe(mint chain.Job) wire.Mint {
	return wire.Mint{
		AgentID: mint.Agent.String(), Token: toWire(current(registry.Token{}, mint)), Error: mint.Error,
		Operator: addressText(mint.Mint.Operator), Address: addressText(mint.Mint.Wallet),
		CapabilityBitmap: mint.Mint.Capabilities, URI: mint.Mint.URI, CreatedAt: mint.Created, UpdatedAt: mint.Updated,
	}
}

func addressText(a identity.Address) string {
	if a == (identity.Address{}) {
		return ""
	}
	return a.String()
}

// notConfigured says what a chain lacks.
func (m *Minting) notConfigured(name string) error {
	why := fmt.Errorf("fill in [chains.%s] in config.toml and restart the node", name)
	switch {
	case !exists(name):
		why = ErrUnknown
	case m.backends[name] != nil:
		why = errors.New(`it has no IDNFT contract; run "idmesh chain deploy"`)
	}
	return fmt.Errorf("the chain %.80q is %w: %w", name, chain.ErrNotConfigured, why)
}

// Site is the URL below which this node serves its tokens' documents.
func (m *Minting) Site() string {
	return strings.TrimSuffix(cmp.Or(m.publicURL(), m.localURL()), "/")
}

func (m *Minting) publicURL() string {
	self, _ := m.journal.View().Member(m.journal.Self())
	return self.URL
}
