package registry

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// disownedReason is that of the one revocation that does not end its line.
const disownedReason = "the agent's owner has recovered it from this key"

const (
	// A reader waits up to copyWait for a copy, during the first copyPatience of a key's
	// life. After that the issuer is taken to be down.
	copyWait     = 2 * time.Second
	copyPatience = 10 * time.Second
)

// IssueFollowing is [Registry.Issue] for an anchor that follows its subject: when the
// agent of that key proves a successor or is recovered, [Registry.RunFollower] signs a
// copy for the new key.
func (r *Registry) IssueFollowing(request anchors.Request, publish bool, also ...func(*anchors.Attestation) []journal.Change) (*anchors.Attestation, error) {
	r.signing.RLock()
	defer r.signing.RUnlock()
	a, err := anchors.Issue(r.presentIssuer(), request, r.now())
	if err != nil {
		return nil, refuse(ErrInvalid, "%v", err)
	}
	l, err := read(r, func(rd *reading) (link, error) {
		l := link{First: a.ID, Follows: true}
		if agents := rd.agentsFor(link{Subject: a.Subject}); len(agents) == 1 {
			l = l.staysWith(agents[0])
		}
		return l, rd.checkIssuer(a.Issuer)
	})
	if err != nil {
		return nil, err
	}
	records, changes := r.linked(a, l, publish)
	for _, changesOf := range also {
		changes = append(changes, changesOf(a)...)
	}
	if err := r.journal.Append(records, changes...); err != nil {
		return nil, err
	}
	if !publish { // no record tells the follower of it
		r.follower.lookAt(a.Subject)
	}
	return a, nil
}

func (l link) staysWith(a *agent) link {
	l.Home, l.Agent = []byte(a.home.ID), a.id.String()
	return l
}

// agentsFor returns the agents that a line may go with. Once it has one it has no other,
// so a thief cannot lead it away by giving the stolen key to an agent of his own.
func (r *reading) agentsFor(l link) []*agent {
	key := r.key(l.Subject)
	if !key.proven {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(key.agents), func(a *agent) bool {
		return l.Agent != "" && (a.home.ID != peer.ID(l.Home) || a.id.String() != l.Agent)
	})
}

// heirOf returns the link of the copy that an anchor calls for, if any. A key that several
// agents share has an heir only if they all name the same.
func (r *reading) heirOf(l link) (next link, ok bool) {
	for _, a := range r.agentsFor(l) {
		heir, found := r.heir(a, l.Subject)
		if !found || heir == l.Subject || ok && heir != next.Subject {
			return link{}, false
		}
		if !ok {
			next, ok = l.staysWith(a), true
			next.Subject, next.Inherited = heir, true
		}
	}
	return next, ok
}

// heir is [status.Agent.Heir], but fails closed for an agent that this node cannot read.
func (r *reading) heir(a *agent, key identity.PublicKey) (identity.PublicKey, bool) {
	if r.checkReadable(a) != nil {
		return identity.PublicKey{}, false
	}
	return a.Heir(key, r.verdict, r.now)
}

// follow plans what one anchor of a line needs now. It depends only on what the node
// holds, so it may be called at any time and any number of times.
func (w *lineWriter) follow(l link) error {
	first, own := w.ownRevocation(l.First), w.ownRevocation(l.Anchor)
	disowned := func(a *agent) bool { return a.Disowned(l.Subject) }
	// The first three cases finish revocations that were imported, that came back after a
	// restore, or that a crash cut short.
	switch {
	case first != nil && l.Anchor == l.First:
		return w.revokeLine(l.First, first.At, first.Reason)
	case first != nil:
		return w.revoke(l.Anchor, first.At, first.Reason)
	case own != nil && own.Reason != disownedReason:
		return w.revokeLine(l.First, own.At, own.Reason)
	case l.Inherited && slices.ContainsFunc(w.agentsFor(l), disowned):
		return w.revoke(l.Anchor, w.now, disownedReason)
	}
	next, ok := w.heirOf(l)
	if !ok || slices.ContainsFunc(w.ownLinks(next.Subject), func(other link) bool { return other.First == l.First }) {
		return nil
	}
	f := w.anchorOf(l)
	if f == nil || !w.standsNow(f) {
		return nil
	}
	_, err := w.sign(f, next)
	return err
}

// standsNow reports whether nothing has ended an anchor, whoever trusts its issuer.
func (r *reading) standsNow(f *anchorFact) bool {
	return !f.expired(r.now) && !r.issuer(f.Issuer).selfRevoked && r.revocation(f.ID, f.Issuer) == nil && !r.unreadableAnchor(f.ID, f.Issuer)
}

// AwaitCopies is for a caller that has just found an anchor missing. If the key is new to
// its agent, and a trusted issuer owes it the copy of an anchor that follows, AwaitCopies
// gives that a moment to arrive. It reports whether the caller should look again.
func (r *Registry) AwaitCopies(ctx context.Context, key identity.PublicKey) bool {
	var deadline <-chan time.Time
	for {
		var newer <-chan struct{}
		var inLine, owed bool
		if _, err := read(r, func(rd *reading) (struct{}, error) {
			newer = rd.Superseded()
			inLine, owed = rd.owedCopies(key)
			return struct{}{}, nil
		}); err != nil || !owed {
			return inLine // the copy may have come since the caller looked
		}
		if deadline == nil {
			deadline = time.After(copyWait)
		}
		select {
		case <-newer:
		case <-r.follower.written(): // an unpublished copy makes no newer view
		case <-deadline:
			return true
		case <-ctx.Done():
			return false
		}
	}
}

// owedCopies reports whether good anchors follow to a key that is new, and whether the
// copy of one has yet to come.
func (r *reading) owedCopies(key identity.PublicKey) (inLine, owed bool) {
	e := r.key(key)
	for _, a := range e.agents {
		if claim, _ := a.Claim(key); !claim.Proven || r.now.Sub(claim.Since).Abs() > copyPatience {
			continue
		}
		has := r.allLinks(key)
		for _, earlier := range a.previous[:min(len(a.previous), maxTriedKeys)] {
			for _, l := range r.allLinks(earlier) {
				if next, _ := r.heirOf(l); !l.Follows || next.Subject != key {
					continue
				}
				if f := r.anchorOf(l); f != nil && r.trustsAnchor(f) && r.standsNow(f) {
					inLine, owed = true, owed || !slices.ContainsFunc(has, func(other link) bool { return other.First == l.First })
				}
			}
		}
	}
	return inLine, owed
}

// allLinks adds to [reading.ownLinks] those that other holders of the issuer keys have written.
func (r *reading) allLinks(subject identity.PublicKey) []link {
	links := r.ownLinks(subject)
	for f := range r.Facts(linksTopic(subject)) {
		l := journal.Stored[link](r.Snapshot, f.Value)
		issuer, known := r.issuerOf(l.Anchor)
		if known && f.Counts && f.Origin != r.registry.journal.Self() && anyOf(r.issuer(issuer).holders, []peer.ID{f.Origin}) {
			links = append(links, l)
		}
	}
	return links
}
