package journal

import (
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// View is the journal's state after one commit: its members and the shape of
// each log. It is immutable and needs no disk. A view exists only once its
// blocks are synced, so nothing read from it can be lost afterwards.
type View struct {
	sequence   uint64 // of the last block stored
	logs       []*originLog
	numbers    map[peer.ID]int
	roster     *roster
	hasUnknown bool

	superseded chan struct{}
	digestOnce sync.Once
	digest     Digest
}

// Superseded returns a channel that is closed when there is a newer view.
func (v *View) Superseded() <-chan struct{} { return v.superseded }

// log returns origin's log, which is empty if no block of it is held.
func (v *View) log(origin peer.ID) *originLog {
	if n, ok := v.numbers[origin]; ok {
		return v.logs[n]
	}
	return &originLog{number: -1, origin: origin}
}

// Members returns the present and former members, in order of peer id.
func (v *View) Members() []Member {
	members := make([]Member, len(v.roster.order))
	for i, id := range v.roster.order {
		members[i] = v.roster.seats[id].Member
	}
	return members
}

// Member returns a present or former member.
func (v *View) Member(id peer.ID) (Member, bool) {
	if seat, ok := v.roster.seats[id]; ok {
		return seat.Member, true
	}
	return Member{}, false
}

// IsMember reports whether id is a member now.
func (v *View) IsMember(id peer.ID) bool {
	m, ok := v.Member(id)
	return ok && m.Role != RoleEjected
}

// SameMembership reports whether nothing about membership or cuts has changed
// between two views.
func (v *View) SameMembership(other *View) bool { return other != nil && v.roster == other.roster }

// Log describes the counting blocks of one origin.
type Log struct {
	Heads   []Head // the highest first
	Records uint64
	Skipped uint64
	Forks   int
}

// Height returns that of the highest block.
func (l Log) Height() uint64 {
	if len(l.Heads) == 0 {
		return 0
	}
	return l.Heads[0].Height
}

// Log describes the blocks of origin that count.
func (v *View) Log(origin peer.ID) Log {
	var e extent
	switch seat := v.roster.seats[origin]; {
	case seat == nil:
	case seat.Role == RoleEjected:
		e = seat.kept
	default:
		e = v.log(origin).measureWhole()
	}
	return Log{slices.Clone(e.heads), e.tally.Records, e.tally.Skipped, e.forks}
}

// LastBlockTime returns the time of origin's newest block, but no later than
// when it arrived. It is zero if no block is held.
func (v *View) LastBlockTime(origin peer.ID) time.Time {
	var newest int64
	for _, br := range v.log(origin).branches {
		newest = max(newest, br.AsOf)
	}
	if newest == 0 {
		return time.Time{}
	}
	return time.UnixMilli(newest).UTC()
}

// Size returns the number of origin's blocks that are held, counting or not.
// It only grows, so of two views the larger holds all that the other does.
func (v *View) Size(origin peer.ID) uint64 {
	var size uint64
	for _, br := range v.log(origin).branches {
		size += br.Tip.Height - br.First + 1
	}
	return size
}

// Cuts returns a hash that changes when any block stops counting, or starts to
// count some time after it arrived.
func (v *View) Cuts() [32]byte {
	h := sha256.New()
	for _, l := range v.logs {
		if !v.IsMember(l.origin) {
			h.Write(Encode([]any{l.origin, v.Log(l.origin).Heads}))
		}
	}
	return [32]byte(h.Sum(nil))
}

// HoldsVoid reports whether any block is held that does not count.
func (v *View) HoldsVoid() bool {
	return slices.ContainsFunc(v.logs, func(l *originLog) bool {
		for b, br := range l.branches {
			if !v.roster.counts(l.origin, position{Branch: b, Height: br.Tip.Height}) {
				return true
			}
		}
		return false
	})
}

// Digest is equal for two views exactly when their counting blocks are.
type Digest [32]byte

// Digest hashes the counting heads of every log.
func (v *View) Digest() Digest {
	v.digestOnce.Do(func() {
		h := sha256.New()
		for _, origin := range v.roster.order {
			for _, head := range v.Log(origin).Heads {
				h.Write(head.ID[:])
			}
		}
		v.digest = Digest(h.Sum(nil))
	})
	return v.digest
}
