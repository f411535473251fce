// Package credentials exports a node's anchors as W3C Verifiable Credentials,
// and keeps the Bitstring Status Lists that say which are revoked.
//
// Which anchor has which index is known to this node alone, and a node can be
// restored from a backup of any age. Three rules make that safe:
//
//  1. A list has a random name, and only the run that made it adds to it. So no
//     index is given twice, whatever has been forgotten.
//  2. In a list of an earlier run, an index with no anchor on record reads as
//     revoked, since it may have been given out after the backup was made.
//  3. A list that is not on record is an error.
package credentials

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// ListPath leads from a node's public URL to a list's name.
const ListPath = "/v1/status-lists/"

// The refusals, beside those of the registry.
var (
	ErrNoURL     = errors.New("this node has no public URL at which verifiers could fetch a status list; set one with idmesh peer rename --url")
	ErrNotIssuer = errors.New("this node does not hold the issuer key")
	ErrRevoked   = errors.New("revoked")
	ErrUnfit     = errors.New("the anchor cannot be a credential")
	ErrNoList    = errors.New("this node knows no such status list, so the status of any credential that names it is unknown")
)

// Exporter is safe for concurrent use.
type Exporter struct {
	journal  *journal.Journal
	registry *registry.Registry
	now      func() time.Time

	// mu also orders the giving of an index against the reading of revocations,
	// which would otherwise pass over an anchor that is just getting its index.
	mu      sync.Mutex
	lists   map[string]*list             // those read or made in this run
	filling map[identity.PublicKey]*list // by issuer
	seen    registry.Place               // revocations up to here are in lists
}

// New returns the exporter for one run of a node.
func New(j *journal.Journal, r *registry.Registry, now func() time.Time) *Exporter {
	return &Exporter{journal: j, registry: r, now: now, lists: map[string]*list{}, filling: map[identity.PublicKey]*list{}}
}

// Credential returns one of this node's anchors as a credential, the same each
// time. It refuses a revoked anchor: revoking one that is unpublished makes its
// id public, and that must not make its content public too.
func (e *Exporter) Credential(ctx context.Context, id anchors.ID) ([]byte, error) {
	found, err := e.registry.Anchor(ctx, id)
	if err != nil {
		return nil, err
	}
	if found.Revocation != nil {
		return nil, fmt.Errorf("the anchor is %w", ErrRevoked)
	}
	anchor, err := anchors.Parse(found.JSON)
	if err != nil {
		return nil, err
	}
	key, revoked, err := e.issuer(anchor.Issuer)
	if err != nil {
		return nil, err
	}
	if revoked {
		return nil, fmt.Errorf("the anchor's issuer key is %w", ErrRevoked)
	}
	if late, err := e.registry.SignedTooLate(id); err != nil {
		return nil, err
	} else if late {
		return nil, fmt.Errorf("the anchor came after the rotation of its issuer key, so it counts as %w", ErrRevoked)
	}
	base, err := e.listBase()
	if err != nil {
		return nil, err
	}
	at, err := e.slotFor(ctx, anchor)
	if err != nil {
		return nil, err
	}
	credential, err := anchor.Credential(key, base+at.List, at.Index, time.Unix(at.Given, 0))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnfit, err)
	}
	return credential, nil
}

// StatusList returns a list as a signed credential, with every revocation that
// the registry held at the call.
func (e *Exporter) StatusList(name string) ([]byte, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	l, err := e.list(name)
	if err != nil {
		return nil, err
	}
	if err := e.catchUp(); err != nil {
		return nil, err
	}
	key, revoked, err := e.issuer(l.issuer)
	if err != nil {
		return nil, err
	}
	if revoked {
		l.revokeAll()
	}
	base, err := e.listBase()
	if err != nil {
		return nil, err
	}
	return l.credential(key, base+name, e.now())
}

func (e *Exporter) issuer(public identity.PublicKey) (key *identity.PrivateKey, revoked bool, err error) {
	key, ok := e.registry.IssuerKey(public)
	if !ok {
		return nil, false, fmt.Errorf("%w %s; ask the node that does", ErrNotIssuer, public.Base58())
	}
	revoked, err = e.registry.IssuerKeyRevoked(public)
	return key, revoked, err
}

// listBase never uses a request's Host, which would let a caller choose what is signed.
func (e *Exporter) listBase() (string, error) {
	self, _ := e.journal.View().Member(e.journal.Self())
	if self.URL == "" {
		return "", ErrNoURL
	}
	return self.URL + ListPath, nil
}

// catchUp applies the revocations that are new since the last call. A reset only
// repeats them: nothing voids the revocation of an anchor. The work is done once
// for all callers, so it does not stop with one of them.
func (e *Exporter) catchUp() error {
	for more := true; more; {
		page, err := e.registry.Revocations(context.Background(), e.seen, revocationPage)
		if err != nil {
			return err
		}
		for _, entry := range page.Entries {
			if entry.Anchor != nil {
				if err := e.apply(*entry.Anchor); err != nil {
					return err
				}
			}
		}
		e.seen, more = page.Next, page.More
	}
	return nil
}

func (e *Exporter) apply(revocation anchors.Revocation) error {
	at, exported, err := e.slotOf(revocation.Anchor)
	if err != nil || !exported {
		return err
	}
	l, err := e.list(at.List)
	if err == nil && l.issuer == revocation.Issuer {
		l.bits.Set(at.Index, true)
	}
	return err
}
