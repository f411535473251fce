package registry

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// reading gathers facts from one snapshot, at one time, each only once.
type reading struct {
	*journal.Snapshot
	registry *Registry
	now      time.Time

	agents map[handle]*agent
	keys   map[string]*keyState
	inputs inputs

	metStranded bool // see stranded.go

	trustLines    map[identity.PublicKey][]identity.PublicKey // see trustline.go
	issuerRotated *bool
}

// agent returns nil if the home's counting blocks say nothing of such an agent.
func (r *reading) agent(h handle) *agent {
	if a, ok := r.agents[h]; ok {
		return a
	}
	var a *agent
	p := r.registry.replays.of(r.Snapshot, h)
	if len(p.history.Claims)+len(p.records.wallets) > 0 || p.records.profile.Revision > 0 || p.records.endRecorded {
		a = &agent{agentRecords: p.records, previous: p.previous}
		a.home, _ = r.Member(h.home)
		a.id, _ = identity.ParseAgentID(h.agent) // it was checked when it was indexed
		a.History, a.HomeEjected = p.history, a.home.Role == journal.RoleEjected
		a.Ended = a.endRecorded || slices.ContainsFunc(a.wallets, r.revokedBySignature)
		for _, w := range a.wallets {
			a.Wallets = append(a.Wallets, w.claim())
		}
		// The expiry of a key that the agent has replaced changes no status.
		r.expiresAt(toMillis(a.Current().Expires))
		for _, key := range a.LiveKeys() {
			claim, _ := a.Claim(key)
			r.expiresAt(toMillis(claim.Expires))
		}
	}
	if r.agents == nil {
		r.agents = map[handle]*agent{}
	}
	r.agents[h] = a
	return a
}

// revokedBySignature reports whether a wallet or its operator has signed its revocation.
func (r *reading) revokedBySignature(w walletBody) bool {
	e := r.keyFacts(keySubject(w.Key), w.Key)
	return e.selfRevoked || e.operatorRevoked
}

func (r *reading) localAgent(id identity.AgentID) *agent {
	return r.agent(handle{r.registry.journal.Self(), id.String()})
}

func (r *reading) key(key identity.PublicKey) *keyState {
	if key.IsZero() {
		return &keyState{Verdict: status.Key{}.Judge(r.now)}
	}
	return r.keyBySubject(keySubject(key), key)
}

func (r *reading) verdict(key identity.PublicKey) status.Verdict { return r.key(key).Verdict }

// keyBySubject gathers a key's facts and agents, and judges it. key is zero if the
// caller knows only a wallet's address.
func (r *reading) keyBySubject(subject journal.Subject, key identity.PublicKey) *keyState {
	e := r.keyFacts(subject, key)
	if e.Status != "" {
		return e
	}
	facts := status.Key{Key: e.key, SelfRevoked: e.selfRevoked, OperatorRevoked: e.operatorRevoked, Successors: e.successors}
	e.agents = r.claimants(e.proofs, e.key, true)
	for _, a := range e.agents {
		facts.Proven = append(facts.Proven, &a.Agent)
	}
	// Anyone can claim a key, so the claims are not even read once it is proven.
	if e.proven = len(e.agents) > 0; !e.proven {
		e.agents = r.claimants(e.claims, e.key, false)
		facts.Claimed = len(e.agents) > 0
	}
	e.Verdict = facts.Judge(r.now)
	return e
}

// issuer returns a key without its agents or verdict. A stranger's claim on an
// issuer's key must not slow every answer that shows one of its anchors.
// Nearly every read needs it, so readings of one view share it.
func (r *reading) issuer(key identity.PublicKey) *keyState {
	shared := r.registry.issuerCache.Load()
	if shared == nil || shared.view != r.View {
		shared = &issuerCache{view: r.View}
		r.registry.issuerCache.Store(shared)
	}
	if e, ok := shared.byKey.Load(key); ok {
		r.NoteTopic(keyTopic(keySubject(key)))
		return e.(*keyState)
	}
	facts := r.keyFacts(keySubject(key), key)
	e := &keyState{key: key, selfRevoked: facts.selfRevoked, holders: facts.holders, rotations: facts.rotations}
	// Only members' keys are kept, so that strangers cannot fill the map.
	if len(e.holders) > 0 && !r.Failed() {
		shared.byKey.Store(key, e)
	}
	return e
}

// issuerCache holds the issuer keys of one view. Its values are never changed.
type issuerCache struct {
	view  *journal.View
	byKey sync.Map // identity.PublicKey → *keyState
}

// keyFacts reads the facts in a key's own topic.
func (r *reading) keyFacts(subject journal.Subject, key identity.PublicKey) *keyState {
	if e, ok := r.keys[string(subject)]; ok {
		e.key = cmp.Or(e.key, key)
		return e
	}
	e := &keyState{key: key}
	for f := range r.Facts(keyTopic(subject)) {
		switch fact := journal.Stored[keyFact](r.Snapshot, f.Value); {
		case fact.Type == factRevocation:
			e.key, e.selfRevoked = fact.Key, true
		case fact.Type == factOperator:
			e.key, e.operatorRevoked = fact.Key, true
		case !f.Counts:
		case fact.Type == factProof:
			e.key = cmp.Or(e.key, fact.Key)
			e.proofs = append(e.proofs, handle{f.Origin, fact.Agent})
		case fact.Type == factClaim:
			e.claims = append(e.claims, handle{f.Origin, fact.Agent})
		case fact.Type == factSuccessor && !slices.Contains(e.successors, fact.Key):
			e.successors = append(e.successors, fact.Key)
		case fact.Type == factIssuerSuccessor, fact.Type == factIssuerPredecessor:
			e.rotations = append(e.rotations, issuerRotation{fact, f})
		case fact.Type == factIssuer:
			if holder, _ := r.Member(f.Origin); !slices.Contains(e.holders, holder) {
				e.holders = append(e.holders, holder)
			}
		}
	}
	if r.keys == nil {
		r.keys = map[string]*keyState{}
	}
	r.keys[string(subject)] = e
	return e
}

// claimants returns the agents whose histories bear out their claims on key.
func (r *reading) claimants(handles []handle, key identity.PublicKey, proven bool) []*agent {
	var agents []*agent
	slices.SortFunc(handles, compareHandles)
	for _, h := range slices.Compact(handles) {
		if a := r.agent(h); a != nil {
			if claim, ok := a.ClaimOn(key); ok && claim.Proven == proven {
				agents = append(agents, a)
			}
		}
	}
	return agents
}

// asOf returns how fresh the snapshot's copy of a member's log is.
func (r *reading) asOf(origin peer.ID) time.Time { return r.registry.mesh.AsOf(r.View, origin) }

func (r *reading) ended(a *agent) bool { return a.HasEnded(r.verdict) }

func (r *reading) status(a *agent) identity.Status { return a.Status(r.verdict, r.now) }

func (r *reading) statusOfKey(a *agent, key identity.PublicKey) identity.Status {
	return a.KeyStatus(key, r.verdict(key), r.now)
}
