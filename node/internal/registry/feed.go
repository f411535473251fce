package registry

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Place is a point in this node's feed of changes or list of revocations. The
// zero value is the beginning.
type Place struct {
	cursor journal.Cursor
	// check ties the cursor to the block that it was in, since a restored node
	// reuses cursors, and to what decided how the records before it were read.
	check [8]byte
}

// String returns the place as an opaque word.
func (p Place) String() string {
	return base64.RawURLEncoding.EncodeToString(append(binary.BigEndian.AppendUint64(nil, uint64(p.cursor)), p.check[:]...))
}

// ParsePlace reads [Place.String]. The empty string is the beginning.
func ParsePlace(s string) (Place, error) {
	if s == "" {
		return Place{}, nil
	}
	b, err := base64.RawURLEncoding.DecodeString(s)
	if err != nil || len(b) != 16 {
		return Place{}, refuse(ErrInvalid, "the cursor is not one that a node has given out")
	}
	return Place{journal.Cursor(binary.BigEndian.Uint64(b)), [8]byte(b[8:])}, nil
}

// placeChecker makes and checks the places of one reading.
type placeChecker struct {
	*reading
	state   []byte         // a hash; see [reading.placeChecker]
	cursor  journal.Cursor // of the last look-up of arrived
	arrived time.Time
}

// placeChecker hashes the state that can change earlier answers with no new record about
// them: cuts, trust and, for a feed, the members. A place is void once that changes.
func (r *reading) placeChecker(withMembers bool) *placeChecker {
	cuts := r.Cuts()
	h := sha256.New()
	h.Write(cuts[:])
	for _, issuer := range r.trusted() {
		h.Write(journal.Encode(savedIssuer{Key: issuer.Key, All: issuer.Scopes == nil, Scopes: issuer.Scopes}))
		h.Write(journal.Encode(r.issuer(issuer.Key).selfRevoked))
		h.Write(r.issuerState(issuer.Key))
	}
	if withMembers {
		h.Write(journal.Encode(r.Members()))
		if unknown := r.UnknownRecords(); unknown > 0 { // each can turn an answer into "upgrade_required"
			h.Write(journal.Encode(unknown))
		}
		// Trust that was given and taken back between two reads must reset a watcher too.
		if generation := r.registry.trust.Load().generation; generation > 0 {
			h.Write(journal.Encode([]uint64{generation}))
		}
	}
	return &placeChecker{reading: r, state: h.Sum(nil)}
}

func (p *placeChecker) at(c journal.Cursor) Place {
	if p.arrived.IsZero() || !c.SameBlock(p.cursor) {
		p.cursor, p.arrived = c, p.Arrival(c)
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(slices.Clone(p.state), uint64(p.arrived.UnixMilli())))
	return Place{c, [8]byte(sum[:8])}
}

func (p *placeChecker) holds(place Place) bool {
	return place == Place{} || place.cursor <= p.Latest() && p.at(place.cursor) == place
}

// Change says that answers about some things may have changed.
type Change struct {
	Place Place
	// Kind is that of the record, such as "agent.rotate" or "anchor.revoke".
	Kind string
	// Keys are those whose status or anchors may have changed, each as it is now.
	// The record's own come first, in the order of its subjects.
	Keys []KeyStatus
	// Agents are those that the record is about, each as it is now. If it is one
	// agent's record, that agent is first.
	Agents []Agent
	// Anchor is set if the record is about one.
	Anchor *AnchorStatus
}

// KeyStatus is a key and its status.
type KeyStatus struct {
	Key    identity.PublicKey
	Status identity.Status
}

// AnchorStatus is an anchor and whether its issuer has revoked it.
type AnchorStatus struct {
	ID      anchors.ID
	Revoked bool
}

// Feed is a page of changes.
type Feed struct {
	Changes []Change
	Next    Place
	// Reset means that the place asked for no longer holds: there has been a cut,
	// a restore, or a change of trust or membership. Any earlier answer may be
	// wrong. Changes is then empty and Next is the present.
	Reset bool
	// More is closed once there may be changes after Next.
	More <-chan struct{}
}

var closed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// Present returns the place after every change so far.
func (r *Registry) Present() (Place, error) {
	return read(r, func(rd *reading) (Place, error) { return rd.placeChecker(true).at(rd.Latest()), nil })
}

// sharedFeed lets all the watchers that ask for one page share the work of reading it.
type sharedFeed struct {
	request feedRequest
	once    sync.Once
	feed    Feed
	inputs  inputs // zero if the read failed
}

type feedRequest struct {
	view  *journal.View
	after Place
	limit int
}

// Changes looks at up to limit records after a place, in order of arrival. A
// change of trust resets the feed but does not close More. The caller must not alter
// the result.
func (r *Registry) Changes(after Place, limit int) (Feed, error) {
	return read(r, func(rd *reading) (Feed, error) {
		request := feedRequest{rd.View, after, limit}
		shared := r.lastFeed.Load()
		if shared == nil || shared.request != request {
			shared = &sharedFeed{request: request}
			r.lastFeed.Store(shared)
		}
		shared.once.Do(func() {
			rd.trackDependencies()
			if shared.feed = rd.changes(after, limit); !rd.Failed() {
				shared.inputs = rd.inputs
			}
		})
		if r.sameInputs(shared.inputs) {
			return shared.feed, nil
		}
		r.lastFeed.CompareAndSwap(shared, nil)
		return rd.changes(after, limit), nil
	})
}

func (r *reading) changes(after Place, limit int) Feed {
	p := r.placeChecker(true)
	feed := Feed{Reset: !p.holds(after), Next: p.at(r.Latest()), More: r.Superseded()}
	if feed.Reset {
		return feed
	}
	for f := range r.FactsAfter(changesTopic, after.cursor) {
		if change, ok := r.change(f); ok {
			change.Place = p.at(f.Cursor)
			feed.Changes = append(feed.Changes, change)
		}
		if limit--; limit <= 0 {
			feed.Next, feed.More = p.at(f.Cursor), closed
			break
		}
	}
	return feed
}

// Follow is [Registry.Changes] for a part of this node that keeps its own cursor
// with its own state, and must see every record once whatever else happens. It
// gives only the changes to this node's agents: their revocations, and their
// records of the given kinds.
func (r *Registry) Follow(after journal.Cursor, limit int, ownKinds ...string) (changes []Change, next journal.Cursor, more <-chan struct{}, err error) {
	changes, err = read(r, func(rd *reading) (changes []Change, _ error) {
		next, more = rd.Latest(), rd.Superseded()
		for f := range rd.FactsAfter(changesTopic, after) {
			kind := string(f.Value)
			ours := f.Origin == r.journal.Self() && slices.Contains(ownKinds, kind)
			if ours || kinds[kind].effect.revokesKeys() {
				change, _ := rd.change(f)
				if change.Agents = slices.DeleteFunc(change.Agents, func(a Agent) bool { return a.Home.ID != r.journal.Self() }); len(change.Agents) > 0 {
					changes = append(changes, change)
				}
			}
			if limit--; limit <= 0 {
				next, more = f.Cursor, closed
				break
			}
		}
		return changes, nil
	})
	return changes, next, more, err
}

// change describes the present state of all that a record concerns.
func (r *reading) change(f journal.Fact) (Change, bool) {
	c := Change{Kind: string(f.Value)}
	effect := kinds[c.Kind].effect
	if !f.Counts && !effect.signed() {
		return c, false
	}
	var agents []*agent
	var keys []*keyState
	record := r.Record(f)
	for _, s := range record.Subjects {
		switch s[0] {
		case 'a':
			agents = append(agents, r.agent(handle{f.Origin, string(s[1:])}))
		case 'k':
			key, _ := identity.NewPublicKey(s[1:]) // it was checked when it was indexed
			keys = append(keys, r.key(key))
		case 'w':
			keys = append(keys, r.keyBySubject(s, identity.PublicKey{}))
		case 'n':
			id := anchors.ID(s[1:])
			c.Anchor = &AnchorStatus{id, len(r.standingRevocations(id)) > 0}
			// The subject of an unpublished anchor is not announced.
			for issued := range r.Facts(issuedTopic(id)) {
				keys = append(keys, r.key(journal.Stored[issuedFact](r.Snapshot, issued.Value).Subject))
				break
			}
		}
	}
	if a, disowned := r.disownedBy(f, record); a != nil {
		agents = append(agents, a)
		for _, key := range disowned[:min(len(disowned), maxDisownedInChange)] {
			keys = append(keys, r.key(key))
		}
	}
	// A record that ends a key also concerns the other agents that have that key.
	if effect == rotatesKey || effect.revokesKeys() {
		for _, e := range keys {
			agents = append(agents, e.agents...)
		}
	}
	described := map[*agent]bool{nil: true}
	for _, a := range agents {
		if described[a] {
			continue
		}
		described[a] = true
		c.Agents = append(c.Agents, r.describe(a))
		keys = append(keys, r.key(a.Current().Key))
		if old, ok := a.OverlappingKey(r.now); ok { // the record may have ended its overlap
			keys = append(keys, r.key(old))
		}
		for _, w := range a.wallets {
			keys = append(keys, r.key(w.Key))
		}
	}
	for i, e := range keys {
		if !e.key.IsZero() && !slices.Contains(keys[:i], e) {
			c.Keys = append(c.Keys, KeyStatus{e.key, e.Status})
		}
	}
	return c, true
}
