package registry

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/sleep"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	// followBatch is how many keys or records the follower takes at once.
	followBatch = 256
	// followPause is how often a node with no anchor that follows looks for its first.
	followPause = 100 * time.Millisecond
	// followRetry is the pause while the follower cannot work.
	followRetry = 250 * time.Millisecond
)

// follower is how the rest of the registry talks to [Registry.RunFollower].
type follower struct {
	wake      chan struct{}
	reissuing sync.Mutex // held while anchors of a revoked issuer key are signed again

	mu      sync.Mutex
	all     bool                 // every line needs a look
	keys    []identity.PublicKey // at most followBatch, whose lines need one
	changed chan struct{}        // nil until someone waits
}

// lookAgain asks for a look at every line.
func (f *follower) lookAgain() { f.ask(func() { f.all = true }) }

// lookAt asks for a look at the lines that are about a key.
func (f *follower) lookAt(key identity.PublicKey) {
	f.ask(func() {
		if f.all = f.all || len(f.keys) == followBatch; !f.all {
			f.keys = append(f.keys, key)
		}
	})
}

func (f *follower) ask(note func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	note()
	select {
	case f.wake <- struct{}{}:
	default: // it has been woken already
	}
}

// asked returns what has been asked for since the last call.
func (f *follower) asked() (all bool, keys []identity.PublicKey) {
	f.mu.Lock()
	defer f.mu.Unlock()
	all, keys, f.all, f.keys = f.all, f.keys, false, nil
	return all, keys
}

// written returns a channel that is closed when the follower next makes a copy.
func (f *follower) written() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.changed == nil {
		f.changed = make(chan struct{})
	}
	return f.changed
}

func (f *follower) noteWrite() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.changed != nil {
		close(f.changed)
		f.changed = nil
	}
}

// RunFollower keeps this node's lines of anchors up to date until ctx ends. It saves no
// progress: it looks at every line when it starts, and then at those that new records
// concern. It waits while whole is false, because the part of its own log that the node
// lacks may revoke a line.
func (r *Registry) RunFollower(ctx context.Context, whole func() bool) {
	var p followerProgress
	for ctx.Err() == nil {
		v := r.journal.View()
		newer, pause := v.Superseded(), time.Duration(0)
		if !whole() || !v.IsMember(r.journal.Self()) || r.CheckIssuer(r.Issuer()) != nil {
			p, newer, pause = followerProgress{}, closed, followRetry
		} else if err := p.catchUp(ctx, r); err != nil && ctx.Err() == nil {
			r.log.Warn("could not yet bring anchors that follow up to date", "error", err)
			p, newer, pause = followerProgress{}, closed, 10*followRetry
		} else if !p.hasLines {
			pause = followPause
		}
		select {
		case <-newer:
			sleep.For(ctx, pause)
		case <-r.follower.wake:
		case <-ctx.Done():
		}
	}
}

// followerProgress is how far [Registry.RunFollower] has come. The zero value is nowhere.
type followerProgress struct {
	view     *journal.View // every line has had a look since the membership was this one's
	hasLines bool
	// The records up to changes, and the links up to links, have been dealt with.
	changes, links journal.Cursor
}

func (p *followerProgress) catchUp(ctx context.Context, r *Registry) error {
	all, keys := r.follower.asked()
	if v := r.journal.View(); all || !v.SameMembership(p.view) {
		if err := r.finishReissues(ctx); err != nil {
			return err
		}
		*p = followerProgress{view: v}
		if err := p.lookAtUnpublished(ctx, r); err != nil {
			return err
		}
	}
	p.hasLines = p.hasLines || len(keys) > 0
	for more := true; more && ctx.Err() == nil; keys = nil {
		_, err := read(r, func(rd *reading) (struct{}, error) {
			var found []identity.PublicKey
			found, more = p.nextKeys(rd)
			keys = append(keys, found...)
			return struct{}{}, nil
		})
		if err == nil {
			err = r.followKeys(keys)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// lookAtUnpublished goes through the lines that are in no log. Only the records that
// arrive from now on can change what it finds.
func (p *followerProgress) lookAtUnpublished(ctx context.Context, r *Registry) error {
	for after, more := "", true; more && ctx.Err() == nil; {
		keys, err := read(r, func(rd *reading) (keys []identity.PublicKey, _ error) {
			if more = false; after == "" {
				p.changes = rd.Latest()
			}
			for name, l := range journal.EachAfter[link](rd.Snapshot, linksTable, "", after) {
				if after, keys = name, append(keys, l.Subject); len(keys) == followBatch {
					more = true
					break
				}
			}
			return keys, nil
		})
		if p.hasLines = p.hasLines || len(keys) > 0; err == nil {
			err = r.followKeys(keys)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// nextKeys returns the next batch of keys whose lines need a look, and whether there are
// more. New records come first, so that a rotation never waits for a look at every line.
func (p *followerProgress) nextKeys(r *reading) (keys []identity.PublicKey, more bool) {
	self, left := r.registry.journal.Self(), followBatch
	if !p.hasLines {
		p.changes = r.Latest()
	}
	for f := range r.FactsAfter(changesTopic, p.changes) {
		if keys, p.changes, left = append(keys, r.keysConcerned(f)...), f.Cursor, left-1; left == 0 {
			return keys, true
		}
	}
	for f := range r.FactsAfter(followedTopic(self), p.links) {
		keys, p.links, p.hasLines = append(keys, journal.Stored[identity.PublicKey](r.Snapshot, f.Value)), f.Cursor, true
		if left--; left == 0 {
			return keys, true
		}
	}
	return keys, false
}

// keysConcerned returns the keys whose lines a record could move on or end.
func (r *reading) keysConcerned(f journal.Fact) (keys []identity.PublicKey) {
	kind := string(f.Value)
	if kind == kindAnchorRevoke && f.Origin == r.registry.journal.Self() {
		issued, _ := r.issued(anchors.ID(r.Record(f).Subjects[0][1:]))
		return []identity.PublicKey{issued.Subject}
	}
	k := kinds[kind]
	if k.effect != rotatesKey && !k.effect.revokesKeys() && k.action != identity.Prove {
		return nil
	}
	change, _ := r.change(f)
	for _, key := range change.Keys {
		keys = append(keys, key.Key)
	}
	for _, a := range change.Agents {
		// Each earlier rotation has had its look, and an agent may have had very many.
		if kind == kindRotate {
			a.Previous = a.Previous[:min(len(a.Previous), maxTriedKeys)]
		}
		keys = append(keys, a.Previous...)
	}
	return keys
}

// followKeys brings up to date the lines that are about some keys, as far as they lead.
func (r *Registry) followKeys(keys []identity.PublicKey) error {
	for len(keys) > 0 {
		batch := slices.Clone(keys[:min(len(keys), followBatch)])
		slices.SortFunc(batch, identity.PublicKey.Compare)
		links, err := read(r, func(rd *reading) (links []link, _ error) {
			for _, key := range slices.Compact(batch) {
				links = append(links, rd.ownLinks(key)...)
			}
			return slices.DeleteFunc(links, func(l link) bool { return !l.Follows }), nil
		})
		if keys = keys[len(batch):]; err != nil {
			return err
		}
		heirs, err := r.writeLines(links, (*lineWriter).follow)
		if err != nil {
			return err
		}
		if len(heirs) > 0 {
			keys = slices.Concat(keys, heirs)
			r.follower.noteWrite()
		}
	}
	return nil
}
