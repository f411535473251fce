package registry

import (
	"errors"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// MaxAge is how old a copy of other logs a caller accepts. Beyond it the answer is
// [ErrStale], unless it is a revocation.
type MaxAge struct {
	// Home is for the logs of the homes that may hold newer records about a key.
	Home time.Duration
	// Membership is for the logs of the founder and the stewards, any of whom could
	// have ejected a home.
	Membership time.Duration
}

// NoLimit is the value of a field of [MaxAge] that accepts any copy.
const NoLimit time.Duration = -1

// AnyAge accepts any copy of any log.
var AnyAge = MaxAge{NoLimit, NoLimit}

// oldest returns the earliest AsOf that a maximum age allows. It is fixed at the
// start of a call, so that asking the mesh can satisfy even an age of zero.
func (r *Registry) oldest(maxAge time.Duration) time.Time {
	if maxAge == NoLimit {
		return time.Time{}
	}
	return r.now().Add(-maxAge)
}

// checkFresh passes over former members, which can add nothing any more.
func (r *reading) checkFresh(agents []*agent, oldest time.Time) error {
	for _, a := range agents {
		if a.home.Role == journal.RoleEjected {
			continue
		}
		if r.inputs.homes = r.inputs.homes.with(a.home.ID); oldest.IsZero() {
			continue
		}
		if err := r.checkAge(a.home, "the home", oldest, "max_age"); err != nil {
			return err
		}
	}
	return nil
}

// checkMembership takes the error of an answer that is not a revocation, and
// replaces it if the membership is too old. That includes "not found", since a
// home may have been admitted.
func (r *reading) checkMembership(err error, oldest time.Time) error {
	if oldest.IsZero() || err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	if r.LacksHandover() {
		return refuse(ErrStale, "this node lacks a block that the mesh's root names, so it cannot meet membership_max_age")
	}
	for _, m := range r.registry.ejectors(r.View) {
		if stale := r.checkAge(m, "the "+string(m.Role), oldest, "membership_max_age"); stale != nil {
			return stale
		}
	}
	return err
}

func (r *reading) checkAge(m journal.Member, role string, oldest time.Time, limit string) error {
	switch asOf := r.asOf(m.ID); {
	case !asOf.Before(oldest):
		return nil
	case asOf.IsZero():
		return refuse(ErrStale, "this node has never heard from %s %s, so it cannot meet %s", role, r.Handle(m.ID), limit)
	default:
		return refuse(ErrStale, "this node's copy of %s %s is %s old, more than %s allows", role, r.Handle(m.ID), r.now.Sub(asOf), limit)
	}
}

// MembershipAsOf returns the time up to which v is known to hold every admission
// and ejection: the oldest AsOf of the founder and the stewards, or zero. Those of a
// deposed founder are all held, and its forks void, only once the root's cut is held.
func (r *Registry) MembershipAsOf(v *journal.View) (oldest time.Time) {
	if v.LacksHandover() {
		return time.Time{}
	}
	for i, m := range r.ejectors(v) {
		if asOf := r.mesh.AsOf(v, m.ID); i == 0 || asOf.Before(oldest) {
			oldest = asOf
		}
	}
	return oldest
}

// ejectorList is the founder and stewards of a view. It never changes.
type ejectorList struct {
	view    *journal.View
	members []journal.Member
}

// ejectors returns the members that can eject another. Every answer needs them,
// so they are kept for as long as the membership is the same.
func (r *Registry) ejectors(v *journal.View) []journal.Member {
	list := r.ejectorList.Load()
	if list == nil || !v.SameMembership(list.view) {
		list = &ejectorList{view: v}
		for _, m := range v.Members() {
			if m.Role == journal.RoleFounder || m.Role == journal.RoleSteward {
				list.members = append(list.members, m)
			}
		}
		r.ejectorList.Store(list)
	}
	return list.members
}
