package registry

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// maxUnusableAnchors is how many expired, revoked or untrusted anchors a [KeyEvidence]
// has. They serve only to explain a refusal.
const maxUnusableAnchors = 16

// KeyEvidence is what this node holds about a key, as far as a decision on access needs
// it. It never changes; [Registry.StillTrue] says whether it is up to date.
type KeyEvidence struct {
	Key    identity.PublicKey
	DID    string
	Status identity.Status
	// Claims are those of all agents to which the key was ever proven.
	Claims []ProvenClaim
	// Homes are the present members that could hold newer records about the key.
	Homes []peer.ID
	// Anchors has, of the usable anchors, the longest-lived of each issuer and type.
	// It is empty unless the key speaks for an agent.
	Anchors []AnchorEvidence

	newUntil time.Time // see [KeyEvidence.MayGetCopies]

	inputs inputs
	trail  journal.Trail
}

// ProvenClaim is an agent's claim on a key.
type ProvenClaim struct {
	Agent    identity.AgentID
	Home     peer.ID
	HomeName string // as in Handle: the peer id, if two members have the name
	Handle   string
	Subject  string // agent_id@<peer id>, which no renaming changes
	// Standing is [identity.Active] if the key speaks for the agent. Unlike with
	// [Agent.Standing], a rotated key does so until its overlap ends.
	Standing identity.Status
	Expires  time.Time // zero if the standing does not end by itself
	// OtherKeys are the agent's present key and its wallet, apart from the key at issue.
	// The standing can end with them, by a record about another agent that shares one.
	OtherKeys []identity.PublicKey
}

// AnchorEvidence is an anchor about a key, without its payload.
type AnchorEvidence struct {
	ID      anchors.ID
	Type    anchors.Type
	Issuer  identity.PublicKey
	Expires time.Time // zero if never
	// Predecessors are the earlier issuer keys whose trust has passed to Issuer.
	Predecessors []identity.PublicKey
	// Holders are the members that have proved that they hold the issuer's key, and
	// Revokers those of them that are still members.
	Holders, Revokers []peer.ID

	Expired, Revoked, Untrusted bool
	// Unreadable means that a record which this node cannot read might revoke it.
	Unreadable bool
}

// Usable reports whether the anchor is unexpired, unrevoked and of a trusted issuer.
func (a *AnchorEvidence) Usable() bool { return !a.Expired && !a.Revoked && !a.Untrusted }

// KeyEvidence reads what this node holds about a key, and never asks the mesh. A key
// that no record mentions has the status unregistered.
func (r *Registry) KeyEvidence(key identity.PublicKey) (*KeyEvidence, error) {
	return read(r, func(rd *reading) (*KeyEvidence, error) {
		rd.trackDependencies()
		e := rd.key(key)
		if e.Status != identity.Revoked && rd.unreadableKey(e) {
			return nil, needUpgrade(key.DID())
		}
		found := &KeyEvidence{Key: key, DID: key.DID(), Status: e.Status}
		if !e.proven {
			return found, nil
		}
		for _, a := range e.agents {
			claim := rd.provenClaim(a, key)
			if claim.Standing == identity.Active {
				if err := rd.checkReadable(a); err != nil {
					return nil, err
				}
			}
			found.Claims = append(found.Claims, claim)
			found.addHome(a)
			if until := a.Current().Since.Add(copyPatience); a.Current().Key == key && len(a.previous) > 0 && until.After(found.newUntil) {
				found.newUntil = until
			}
			if claim.Standing == identity.Active && e.Status == identity.Rotated {
				// The overlap ends if any home of the successor revokes that.
				for _, holder := range rd.key(a.Current().Key).agents {
					found.addHome(holder)
				}
			}
		}
		if slices.ContainsFunc(found.Claims, func(c ProvenClaim) bool { return c.Standing == identity.Active }) {
			found.Anchors = rd.anchorEvidence(key)
		}
		found.inputs, found.trail = rd.inputs, rd.Trail()
		return found, nil
	})
}

// MayGetCopies reports whether an agent has only just rotated to the key, so that
// [Registry.AwaitCopies] is worth its read.
func (e *KeyEvidence) MayGetCopies(now time.Time) bool { return !now.After(e.newUntil) }

func (e *KeyEvidence) addHome(a *agent) {
	if a.home.Role != journal.RoleEjected && !slices.Contains(e.Homes, a.home.ID) {
		e.Homes = append(e.Homes, a.home.ID)
	}
}

func (r *reading) provenClaim(a *agent, key identity.PublicKey) ProvenClaim {
	d := r.describe(a)
	claim, _ := a.ClaimOn(key)
	standing := d.Standing(key)
	if d.Overlap.Key == key {
		standing, claim.Expires = identity.Active, d.Overlap.Until
	}
	others := []identity.PublicKey{d.Key}
	if d.Wallet != nil {
		others = append(others, d.Wallet.Key)
	}
	others = slices.DeleteFunc(others, func(other identity.PublicKey) bool { return other == key || other.IsZero() })
	return ProvenClaim{
		Agent: a.id, Home: a.home.ID, HomeName: r.Handle(a.home.ID), Handle: d.Handle, Subject: a.id.String() + "@" + a.home.ID.String(),
		Standing: standing, Expires: claim.Expires, OtherKeys: others,
	}
}

func (r *reading) anchorEvidence(subject identity.PublicKey) []AnchorEvidence {
	var usable, unusable []AnchorEvidence
	for _, f := range r.anchorFacts(subject) {
		a := AnchorEvidence{ID: f.ID, Type: f.Type, Issuer: f.Issuer, Expired: f.expired(r.now), Untrusted: !r.trustsAnchor(f)}
		if f.Expires != nil {
			a.Expires = time.UnixMilli(*f.Expires).UTC()
		}
		a.Revoked = a.Usable() && r.revocation(f.ID, f.Issuer) != nil
		if !a.Usable() && len(unusable) == maxUnusableAnchors {
			continue
		}
		a.Predecessors = r.issuerPredecessors(f.Issuer)
		for _, m := range r.issuer(f.Issuer).holders {
			if a.Holders = append(a.Holders, m.ID); m.Role != journal.RoleEjected {
				a.Revokers = append(a.Revokers, m.ID)
			}
		}
		if !a.Usable() {
			unusable = append(unusable, a)
			continue
		}
		a.Unreadable = r.unreadableAnchor(f.ID, f.Issuer)
		i := slices.IndexFunc(usable, func(b AnchorEvidence) bool {
			return b.Issuer == a.Issuer && b.Type == a.Type && b.Unreadable == a.Unreadable
		})
		if i < 0 {
			usable = append(usable, a)
		} else if a.Outlives(&usable[i]) {
			usable[i] = a
		}
	}
	return append(usable, unusable...)
}

// Outlives reports whether the anchor expires later than another.
func (a *AnchorEvidence) Outlives(other *AnchorEvidence) bool {
	return !other.Expires.IsZero() && (a.Expires.IsZero() || a.Expires.After(other.Expires))
}

// StillTrue reports whether [Registry.KeyEvidence] would give the same again. It reads
// no disk, and may say no when in doubt. It always does for a key with no Claims.
func (r *Registry) StillTrue(e *KeyEvidence) bool {
	return r.sameInputs(e.inputs) && r.journal.Unchanged(e.trail) && !r.journal.HasStranded()
}

// Speakers are the keys that might speak for the subject of a query.
type Speakers struct {
	Agent identity.AgentID // zero if the query was a key or an address
	Home  peer.ID
	Keys  []identity.PublicKey // the present key, and then one whose overlap is running
}

// Speakers finds the keys behind a query, whatever their status, and never asks the mesh.
func (r *Registry) Speakers(q identity.Query) (Speakers, error) {
	return read(r, func(rd *reading) (Speakers, error) {
		if !namesAgent(q) {
			key := rd.queried(q).key
			if key.IsZero() {
				return Speakers{}, errUnknownKey
			}
			return Speakers{Keys: []identity.PublicKey{key}}, nil
		}
		a, err := rd.lookUp(q, time.Time{})
		if err != nil {
			return Speakers{}, err
		}
		found := Speakers{a.id, a.home.ID, []identity.PublicKey{a.Current().Key}}
		if old := rd.overlap(a).Key; !old.IsZero() {
			found.Keys = append(found.Keys, old)
		}
		return found, nil
	})
}
