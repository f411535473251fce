package registry

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// reading gathers facts from one snapshot, at one time, each only once.
type reading struct {
	*journal.Snapshot
	registry *Registry
	now      time.Time

	agents  map[handle]*agent
	keys    map[string]*evidence
	grounds grounds

	metStranded bool // see stranded.go
}

type handle struct {
	home  peer.ID
	agent string
}

func compareHandles(a, b handle) int {
	return cmp.Or(cmp.Compare(a.home, b.home), cmp.Compare(a.agent, b.agent))
}

// agent returns nil if the home's counting blocks say nothing of such an agent.
func (r *reading) agent(h handle) *agent {
	if a, ok := r.agents[h]; ok {
		return a
	}
	var facts []agentFact
	for f := range r.Facts(agentTopic(h.home, h.agent)) {
		if f.Counts {
			facts = append(facts, journal.Stored[agentFact](r.Snapshot, f.Value))
		}
	}
	a := newAgent(facts)
	if a != nil {
		a.home, _ = r.Member(h.home)
		a.id, _ = identity.ParseAgentID(h.agent) // it was checked when it was indexed
		a.ended = a.ended || slices.ContainsFunc(a.wallets, r.signedAway)
		for _, claim := range a.Claims {
			r.expiresAt(toMillis(claim.Expires))
		}
	}
	if r.agents == nil {
		r.agents = map[handle]*agent{}
	}
	r.agents[h] = a
	return a
}

// signedAway reports whether a wallet or its operator has signed its revocation.
func (r *reading) signedAway(w walletBody) bool {
	e := r.marks(keySubject(w.Key), w.Key)
	return e.selfRevoked || e.byOperator
}

func (r *reading) localAgent(id identity.AgentID) *agent {
	return r.agent(handle{r.registry.journal.Self(), id.String()})
}

func (r *reading) key(key identity.PublicKey) *evidence {
	if key.IsZero() {
		return &evidence{}
	}
	return r.evidence(keySubject(key), key)
}

// evidence takes the key if the caller knows more of it than its subject.
func (r *reading) evidence(subject journal.Subject, key identity.PublicKey) *evidence {
	e := r.marks(subject, key)
	if e.proofs != nil || e.claims != nil {
		// Anyone can claim a key, so the claims are not even read once it is proven.
		e.agents = r.claimants(e.proofs, e.key, true)
		if e.proven = len(e.agents) > 0; !e.proven {
			e.agents = r.claimants(e.claims, e.key, false)
		}
		e.proofs, e.claims, e.judged = nil, nil, ""
	}
	return e
}

// issuer is the evidence about a key without its agents. A stranger's claim on an
// issuer's key must not slow every answer that shows one of its anchors.
// Nearly every read needs it, so readings of one view share it.
func (r *reading) issuer(key identity.PublicKey) *evidence {
	shared := r.registry.issuerMarks.Load()
	if shared == nil || shared.view != r.View {
		shared = &issuerMarks{view: r.View}
		r.registry.issuerMarks.Store(shared)
	}
	if e, ok := shared.byKey.Load(key); ok {
		r.NoteTopic(keyTopic(keySubject(key)))
		return e.(*evidence)
	}
	marks := r.marks(keySubject(key), key)
	e := &evidence{key: key, selfRevoked: marks.selfRevoked, holders: marks.holders}
	// Only members' keys are kept, so that strangers cannot fill the map.
	if len(e.holders) > 0 && !r.Failed() {
		shared.byKey.Store(key, e)
	}
	return e
}

// issuerMarks holds evidence that is never changed again.
type issuerMarks struct {
	view  *journal.View
	byKey sync.Map // identity.PublicKey → *evidence
}

func (r *reading) marks(subject journal.Subject, key identity.PublicKey) *evidence {
	if e, ok := r.keys[string(subject)]; ok {
		e.key = cmp.Or(e.key, key)
		return e
	}
	e := &evidence{key: key}
	for f := range r.Facts(keyTopic(subject)) {
		switch fact := journal.Stored[keyFact](r.Snapshot, f.Value); {
		case fact.Type == factRevocation:
			e.key, e.selfRevoked = fact.Key, true
		case fact.Type == factOperator:
			e.key, e.byOperator = fact.Key, true
		case !f.Counts:
		case fact.Type == factProof:
			e.key = cmp.Or(e.key, fact.Key)
			e.proofs = append(e.proofs, handle{f.Origin, fact.Agent})
		case fact.Type == factClaim:
			e.claims = append(e.claims, handle{f.Origin, fact.Agent})
		case fact.Type == factSuccessor && !slices.Contains(e.successors, fact.Key):
			e.successors = append(e.successors, fact.Key)
		case fact.Type == factIssuer:
			if holder, _ := r.Member(f.Origin); !slices.Contains(e.holders, holder) {
				e.holders = append(e.holders, holder)
			}
		}
	}
	if r.keys == nil {
		r.keys = map[string]*evidence{}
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
			if claim, ok := a.claimOn(key); ok && claim.Proven == proven {
				agents = append(agents, a)
			}
		}
	}
	return agents
}

// asOf returns how fresh the snapshot's copy of a member's log is.
func (r *reading) asOf(origin peer.ID) time.Time { return r.registry.mesh.AsOf(r.View, origin) }

// ended reports whether an agent is over for good: by its home's word, or
// because its wallet is revoked, wherever that was done.
func (r *reading) ended(a *agent) bool {
	return a.ended || slices.ContainsFunc(a.wallets, func(w walletBody) bool { return r.key(w.Key).status(r.now) == identity.Revoked })
}

// status is that of the agent's hold on its signing key or, with none, its wallet.
func (r *reading) status(a *agent) identity.Status {
	if r.ended(a) {
		return identity.Revoked
	}
	return a.statusOf(r.key(a.current().Key), r.now)
}

// unreadAgent reports whether someone with authority over the agent has said
// something critical that this version cannot read.
func (r *reading) unreadAgent(a *agent) bool {
	return a.home.NeedsUpgrade || r.strandedAgent(a) || slices.Contains(r.Unknown(agentSubject(a.id)), a.home.ID)
}

// unreadKey is the same for a key, over which only a proof gives authority.
func (r *reading) unreadKey(e *evidence) bool {
	if e.key.IsZero() {
		return false
	}
	origins := r.Unknown(keySubject(e.key))
	byHome := func(a *agent) bool { return r.unreadAgent(a) || slices.Contains(origins, a.home.ID) }
	return e.proven && slices.ContainsFunc(e.agents, byHome) || anyOf(e.holders, origins) || r.stranded(keySubject(e.key))
}

func anyOf(members []journal.Member, ids []peer.ID) bool {
	return slices.ContainsFunc(members, func(m journal.Member) bool { return slices.Contains(ids, m.ID) })
}

// checkReadable fails closed for an agent, unless it is already known to be revoked.
func (r *reading) checkReadable(a *agent) error {
	unreadWallet := func(w walletBody) bool { return r.unreadKey(r.key(w.Key)) }
	unread := r.unreadAgent(a) || r.unreadKey(r.key(a.current().Key)) || slices.ContainsFunc(a.wallets, unreadWallet)
	if unread && r.status(a) != identity.Revoked {
		return needUpgrade(a.id)
	}
	return nil
}
