package events

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// keyed returns the agent that a query names if it has had a signing key, and
// otherwise nil. Only another home's agent is worth asking the mesh about.
func (in *Intents) keyed(ctx context.Context, q identity.Query) (*registry.Agent, error) {
	var a registry.Agent
	var err error
	switch {
	case q.Agent.IsZero():
	case q.Home == "":
		a, err = in.Registry.Local(q.Agent)
	default:
		a, err = in.Registry.Agent(ctx, q)
	}
	if err != nil && !errors.Is(err, registry.ErrNotFound) {
		return nil, err
	}
	if a.Key.Algorithm() != identity.Ed25519 {
		return nil, nil
	}
	return &a, nil
}

// parseActor returns the zero query for an actor that is only a label.
func parseActor(actor string) identity.Query {
	if q, err := identity.ParseQuery(actor); err == nil {
		return q
	}
	return identity.Query{}
}

func (in *Intents) checkUnsigned(ctx context.Context, actor string) error {
	if !in.RequireProofs {
		return nil
	}
	q := parseActor(actor)
	a, err := in.keyed(ctx, q)
	if a != nil || !q.Key.IsZero() {
		return fmt.Errorf("%w of every event by %q, which has a key", ErrNeedsProof, actor)
	}
	return err
}

// checkProof accepts only the key that the actor has now.
func (in *Intents) checkProof(ctx context.Context, data []byte) error {
	event, signer, err := identity.VerifyEvent(data)
	if err != nil {
		return err
	}
	switch a, err := in.keyed(ctx, parseActor(event.Actor)); {
	case err != nil:
		return err
	case a == nil:
		return fmt.Errorf("%w: no key is registered for an agent %q", ErrNotActors, event.Actor)
	case a.Key != signer:
		return fmt.Errorf("%w: %s is not the current key of %s", ErrNotActors, signer.DID(), a.Handle)
	case !a.Accepts(signer):
		return fmt.Errorf("%w: the status of its key is %s", ErrNotActors, a.Status)
	}
	return nil
}

// Attribution is whose word a signed event is.
type Attribution struct {
	// Author is the actor, if the signing key is or was its key. If it is nil,
	// Reason says why.
	Author *registry.Agent
	Reason string
	// Status is the signing key's now, and Current says that the author could
	// sign with it today.
	Status  identity.Status
	Current bool

	MembershipAsOf time.Time
}

// Attribute finds the agent behind an actor and the key that signed for it.
//
// Events travel, so a bare actor is an agent of home, if that is given. Failing
// that it is this node's own agent, and only if there is none of that name is it
// found by the key: no other member can speak under a local name.
func (in *Intents) Attribute(ctx context.Context, actor, home string, signer identity.PublicKey, maxAge registry.MaxAge) (result Attribution, _ error) {
	found, err := in.Registry.Resolve(ctx, identity.Query{Key: signer}, maxAge)
	if errors.Is(err, registry.ErrNotFound) {
		return Attribution{Status: identity.Unregistered, Reason: "the mesh knows nothing of the key that signed"}, nil
	}
	if err != nil {
		return Attribution{}, err
	}
	defer func() { result.MembershipAsOf = found.MembershipAsOf }()
	q := parseActor(actor)
	if q.Home == "" {
		q.Home = home
	}
	author, err := in.keyed(ctx, q)
	if err != nil {
		return Attribution{}, err
	}
	namesake := slices.IndexFunc(found.Agents, func(a registry.Agent) bool { return a.ID == q.Agent })
	if author == nil && q.Home == "" && namesake >= 0 {
		if _, err := in.Registry.Local(q.Agent); errors.Is(err, registry.ErrNotFound) {
			author = &found.Agents[namesake]
		}
	}
	switch {
	case author != nil && author.Key == signer:
		return Attribution{Author: author, Status: author.Status, Current: author.Accepts(signer)}, nil
	case author != nil && slices.Contains(author.Previous, signer):
		// A key leaves a history by rotation or else by revocation, even one that
		// was never proven and so has no force beyond this agent.
		if found.Status != identity.Rotated && found.Status != identity.Conflict || author.Recovery.Repudiates(signer) {
			found.Status = identity.Revoked
		}
		return Attribution{Author: author, Status: found.Status}, nil
	case namesake >= 0:
		return Attribution{Status: found.Status, Reason: fmt.Sprintf("the key is that of %s, which is not the actor at this node or the home given", found.Agents[namesake].Handle)}, nil
	}
	return Attribution{Status: found.Status, Reason: fmt.Sprintf("the key that signed has never been a key of %.256q", actor)}, nil
}
