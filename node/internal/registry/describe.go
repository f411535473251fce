package registry

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Agent is an agent as it is now. Its slices are shared, and must not be altered.
type Agent struct {
	ID     identity.AgentID
	Handle string
	Home   journal.Member
	// Status and Claim are about the agent's signing key or, if it has never
	// had one, its wallet. With neither, Key is zero and Status unregistered.
	Status identity.Status
	identity.Claim
	Previous []identity.PublicKey // the latest first
	// Overlap is set while the key before Key still speaks for the agent in a decision
	// on access. [Agent.Standing] takes no notice of it.
	Overlap  status.Overlap
	Recovery *status.Recovery // nil if it has had no recovery key
	Wallet   *Wallet
	Profile  Profile
	Tokens   []Token // in order of chain
	// Ended is set once the agent is over for good. Its name is never reused.
	Ended bool
	AsOf  time.Time // zero if unknown
}

// Wallet is an agent's secp256k1 key.
type Wallet struct {
	identity.WalletBinding
	Address identity.Address
	Status  identity.Status
	Since   time.Time
}

func (r *reading) describe(a *agent) Agent {
	d := Agent{
		ID: a.id, Handle: a.id.String() + "@" + r.Handle(a.home.ID), Home: a.home,
		Status: r.status(a), Claim: a.Current(), Previous: a.previous, Overlap: r.overlap(a), Recovery: a.Recovery,
		Profile: a.profile.profile(), Ended: r.ended(a), AsOf: r.asOf(a.home.ID),
	}
	if len(a.wallets) > 0 {
		w := a.wallets[0]
		d.Wallet = &Wallet{
			WalletBinding: w.binding(r.registry.meshID, a.home.ID),
			Status:        r.statusOfKey(a, w.Key), Since: fromMillis(w.Time),
		}
		d.Wallet.Address, _ = w.Key.Address()
	}
	for _, chain := range slices.Sorted(maps.Keys(a.tokens)) {
		d.Tokens = append(d.Tokens, a.tokens[chain].Token)
	}
	return d
}

// Local returns one of this node's agents, with a key or not, and does not ask
// the mesh. It gives [ErrNotFound] if no record mentions the agent.
func (r *Registry) Local(id identity.AgentID) (Agent, error) {
	return read(r, func(rd *reading) (Agent, error) {
		a := rd.localAgent(id)
		if a == nil {
			return Agent{}, refuse(ErrNotFound, "this node has no agent %q", id)
		}
		return rd.describe(a), rd.checkReadable(a)
	})
}

// Agent returns the agent that a query names, if it has a key or a wallet.
func (r *Registry) Agent(ctx context.Context, q identity.Query) (Agent, error) {
	return r.FreshAgent(ctx, q, AnyAge)
}

// FreshAgent is [Registry.Agent] with the bounds on age of [Registry.Resolve].
func (r *Registry) FreshAgent(ctx context.Context, q identity.Query, maxAge MaxAge) (Agent, error) {
	oldest, oldestMembership := r.oldest(maxAge.Home), r.oldest(maxAge.Membership)
	return find(ctx, r, func(rd *reading) (Agent, error) {
		a, err := rd.lookUp(q, oldest)
		if err != nil {
			return Agent{}, rd.checkMembership(err, oldestMembership)
		}
		found := rd.describe(a)
		if found.Status == identity.Revoked || maxAge == AnyAge {
			return found, nil
		}
		return found, rd.checkMembership(rd.checkFresh(homesOf(a, rd.key(found.Key)), oldest), oldestMembership)
	})
}

// Agents returns up to limit of this node's agents, with a key or not, in order
// of id, from the first after the given id, less the first skip.
func (r *Registry) Agents(ctx context.Context, after string, skip, limit int) ([]Agent, error) {
	return read(r, func(rd *reading) ([]Agent, error) {
		var list []Agent
		prefix := agentsTopic(r.journal.Self())
		for topic := range rd.Topics(prefix, append(agentTopic(r.journal.Self(), after), 0)) {
			if err := budget.Spend(ctx, 0); err != nil || len(list) == limit {
				return list, err
			}
			switch a := rd.agent(handle{r.journal.Self(), string(topic[len(prefix) : len(topic)-1])}); {
			case a == nil:
			case skip > 0:
				skip--
			default:
				if err := rd.checkReadable(a); err != nil {
					return nil, err
				}
				list = append(list, rd.describe(a))
			}
		}
		return list, nil
	})
}
