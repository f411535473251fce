package agentkeys

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Outcome is what became of a rotation.
type Outcome string

// The outcomes.
const (
	Published    Outcome = "published"
	Kept         Outcome = "kept"         // for the next command that reaches the agent's node
	Unregistered Outcome = "unregistered" // the mesh has no agent with the old key
	Refused      Outcome = "refused"      // for good: the old key was over already
)

// ErrOtherHome is why a rotation is [Kept] by a node that is only a member.
var ErrOtherHome = errors.New("a key rotates at its agent's own node")

// DeadEndError is why a rotation is [Refused]. Only an admin of the agent's home
// can then give the agent a key.
type DeadEndError struct{ error }

// Owed counts the rotations that a node still has to hear of.
func Owed(list []keyring.Rotation) (n int) {
	for _, r := range list {
		if !r.Unregistered {
			n++
		}
	}
	return n
}

// Publisher tells one node of one user's rotations. Every step looks at the mesh
// first, so it can be repeated after any failure.
type Publisher struct {
	API  *client.Client
	User *keyring.User
}

// PublishAll goes in order, and stops at a rotation that must be kept.
func (p Publisher) PublishAll(ctx context.Context) (Outcome, error) {
	list, err := p.User.Unpublished()
	if err != nil {
		return Kept, err
	}
	outcome := Unregistered
	var left []keyring.Rotation
	var refusal error
	for i, r := range list {
		switch result, err := p.publish(ctx, r); result {
		case Kept:
			return result, errors.Join(err, refusal, p.User.SetUnpublished(append(left, list[i:]...)))
		case Unregistered:
			// It stays, since this may be another mesh than the agent's.
			r.Unregistered = true
			left = append(left, r)
		default:
			outcome, refusal = result, err
		}
	}
	if len(left) > 0 {
		// A user who registered a later key owes nothing for those before it.
		if answer, err := Resolve(ctx, p.API, p.User.Public().DID()); err == nil && len(answer.Agents) > 0 {
			left = nil
		}
	}
	if slices.Equal(left, list) {
		return outcome, refusal
	}
	return outcome, errors.Join(refusal, p.User.SetUnpublished(left))
}

// publish revokes a compromised key last, since a revoked key cannot rotate.
func (p Publisher) publish(ctx context.Context, r keyring.Rotation) (Outcome, error) {
	outcome, refusal := p.rotate(ctx, r)
	if outcome != Kept && r.Compromised {
		if err := p.revoke(ctx, r.Old); err != nil {
			return Kept, err
		}
	}
	return outcome, refusal
}

func (p Publisher) rotate(ctx context.Context, r keyring.Rotation) (Outcome, error) {
	answer, err := Resolve(ctx, p.API, r.Old.DID())
	if err != nil {
		return Kept, err
	}
	agents := slices.DeleteFunc(answer.Agents, func(a wire.Agent) bool { return a.AgentID != p.User.ID().String() })
	if len(agents) == 0 {
		return Unregistered, nil
	}
	status, err := p.API.Status(ctx)
	if err != nil {
		return Kept, err
	}
	here := slices.IndexFunc(agents, func(a wire.Agent) bool { return a.Home.PeerID == status.PeerID })
	switch agent := agents[max(here, 0)]; {
	case agent.DID == r.New.DID() || slices.Contains(agent.PreviousKeys, r.New.String()):
		return Published, nil
	case agent.DID != r.Old.DID():
		return Refused, DeadEndError{fmt.Errorf("%s has moved on to %s, a key that was not made here", agent.Handle, agent.DID)}
	case agent.Status != identity.Active && agent.Status != identity.Unproven && answer.Successor != r.New.DID():
		return Refused, DeadEndError{fmt.Errorf("the status of %s is %s, so its key cannot rotate", agent.Handle, agent.Status)}
	case here < 0:
		return Kept, fmt.Errorf("%w, which is %s", ErrOtherHome, agent.Home.Name)
	}
	if err := p.send(ctx, r, status.PeerID); err != nil {
		return Kept, err
	}
	return Published, nil
}

// send needs no API key: failing one, the old key's token has the agent's scope.
func (p Publisher) send(ctx context.Context, r keyring.Rotation, home string) error {
	old, err := p.User.KeyOf(r.Old)
	if err != nil {
		return err
	}
	defer old.Wipe()
	next, err := p.User.KeyOf(r.New)
	if err != nil {
		return err
	}
	defer next.Wipe()
	_, err = p.API.Rotate(ctx, p.User.ID(), old, next, time.Time{})
	if code := refused.Code(err); code != "unauthorized" && code != "forbidden" {
		return err
	}
	token, err := identity.SignToken(old, p.User.ID(), home, time.Now(), 5*time.Minute)
	if err == nil {
		_, err = p.API.WithAPIKey(token).Rotate(ctx, p.User.ID(), old, next, time.Time{})
	}
	return err
}

func (p Publisher) revoke(ctx context.Context, public identity.PublicKey) error {
	key, err := p.User.KeyOf(public)
	if err != nil {
		return err
	}
	defer key.Wipe()
	if _, err := p.API.RevokeKey(ctx, key); refused.Code(err) != "not_found" {
		return err
	}
	return nil
}

// RevokeAll gives up the kept rotations, and ends every key that they leave:
// the mesh may still know the agent by the earliest.
func (p Publisher) RevokeAll(ctx context.Context) error {
	list, err := p.User.Unpublished()
	if err != nil {
		return err
	}
	for _, r := range list {
		if err := p.revoke(ctx, r.Old); err != nil {
			return err
		}
	}
	return p.User.SetUnpublished(nil)
}
