package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// publication is what became of a rotation.
type publication string

const (
	rotationPublished    publication = "published"
	rotationKept         publication = "kept"         // for the next command that reaches the agent's node
	rotationUnregistered publication = "unregistered" // the mesh has no agent with the old key
	rotationRefused      publication = "refused"      // for good: the old key was over already
)

var errOtherHome = errors.New("a key rotates at its agent's own node")

func countOwed(list []keyring.Rotation) (n int) {
	for _, r := range list {
		if !r.Unregistered {
			n++
		}
	}
	return n
}

// resolveKey looks a key up. What the mesh does not know is unregistered.
func resolveKey(c *cli.Context, api *client.Client, key identity.PublicKey) (wire.Resolution, error) {
	answer, err := api.Resolve(c.Context, key.DID(), 0)
	if refusalCode(err) == "not_found" {
		return wire.Resolution{Status: identity.Unregistered}, nil
	}
	return answer, err
}

// publishNow publishes the rotation that was just made, after any before it.
func publishNow(c *cli.Context, user *keyring.User) (publication, error) {
	api, err := nodeInUse(c)
	if err != nil {
		return rotationKept, err
	}
	if api == nil {
		cmdline.Notef(c, "No node is running. If %s is a registered agent, the next command that reaches its node publishes the rotation.", user.ID())
		if c.Bool("compromised") {
			cmdline.Notef(c, "warning: until then, nodes still take the old key and its tokens")
		}
		return rotationKept, nil
	}
	p := publisher{c, api, user}
	outcome, err := p.publishAll()
	if outcome != rotationKept {
		return outcome, err
	}
	if c.Bool("compromised") && errors.Is(err, errOtherHome) {
		// The home may be down, and a stolen key cannot wait for it.
		if err := p.revokeAll(); err != nil {
			return outcome, err
		}
		return rotationRefused, p.registerHint(fmt.Errorf("the old key is revoked, but the new one is not registered: %w", err))
	}
	return outcome, cmdline.WithHint(fmt.Errorf("the key was replaced, but the rotation is not published yet: %w", err),
		"do not rotate again; run `%s` against the agent's own node", commandIn(c, "vault key-status --user "+user.ID().String()))
}

// catchUp publishes a user's kept rotations if it can. It never fails the
// command that it comes before.
func catchUp(c *cli.Context, user *keyring.User) {
	list, err := user.Unpublished()
	if len(list) > 0 {
		if api, _ := nodeInUse(c); api != nil { // a command that needs one says why there is none
			var outcome publication
			if outcome, err = (publisher{c, api, user}).publishAll(); outcome == rotationPublished {
				cmdline.Notef(c, "Published the key rotation of %s.", user.ID())
			}
		}
	}
	if err != nil {
		cmdline.Notef(c, "warning: a key rotation of %s is not published: %v", user.ID(), err)
	}
}

// publisher tells one node of one user's rotations. Every step looks at the mesh
// first, so it can be repeated after any failure.
type publisher struct {
	c    *cli.Context
	api  *client.Client
	user *keyring.User
}

// publishAll goes in order, and stops at a rotation that must be kept.
func (p publisher) publishAll() (publication, error) {
	list, err := p.user.Unpublished()
	if err != nil {
		return rotationKept, err
	}
	outcome := rotationUnregistered
	var left []keyring.Rotation
	var refusal error
	for i, r := range list {
		switch result, err := p.publish(r); result {
		case rotationKept:
			return result, errors.Join(err, refusal, p.user.SetUnpublished(append(left, list[i:]...)))
		case rotationUnregistered:
			// It stays, since this may be another mesh than the agent's.
			r.Unregistered = true
			left = append(left, r)
		default:
			outcome, refusal = result, err
		}
	}
	if len(left) > 0 {
		// A user who registered a later key owes nothing for those before it.
		if answer, err := resolveKey(p.c, p.api, p.user.Public()); err == nil && len(answer.Agents) > 0 {
			left = nil
		}
	}
	if slices.Equal(left, list) {
		return outcome, refusal
	}
	return outcome, errors.Join(refusal, p.user.SetUnpublished(left))
}

// publish revokes a compromised key last, since a revoked key cannot rotate.
func (p publisher) publish(r keyring.Rotation) (publication, error) {
	outcome, refusal := p.rotate(r)
	if outcome != rotationKept && r.Compromised {
		if err := p.revoke(r.Old); err != nil {
			return rotationKept, err
		}
	}
	return outcome, refusal
}

func (p publisher) rotate(r keyring.Rotation) (publication, error) {
	answer, err := resolveKey(p.c, p.api, r.Old)
	if err != nil {
		return rotationKept, err
	}
	agents := slices.DeleteFunc(answer.Agents, func(a wire.Agent) bool { return a.AgentID != p.user.ID().String() })
	if len(agents) == 0 {
		return rotationUnregistered, nil
	}
	status, err := p.api.Status(p.c.Context)
	if err != nil {
		return rotationKept, err
	}
	here := slices.IndexFunc(agents, func(a wire.Agent) bool { return a.Home.PeerID == status.PeerID })
	switch agent := agents[max(here, 0)]; {
	case agent.DID == r.New.DID() || slices.Contains(agent.PreviousKeys, r.New.String()):
		return rotationPublished, nil
	case agent.DID != r.Old.DID():
		return rotationRefused, p.registerHint(fmt.Errorf("%s has moved on to %s, a key that was not made here", agent.Handle, agent.DID))
	case agent.Status != identity.Active && agent.Status != identity.Unproven && answer.Successor != r.New.DID():
		return rotationRefused, p.registerHint(fmt.Errorf("the status of %s is %s, so its key cannot rotate", agent.Handle, agent.Status))
	case here < 0:
		return rotationKept, fmt.Errorf("%w, which is %s", errOtherHome, agent.Home.Name)
	}
	if err := p.send(r, status.PeerID); err != nil {
		return rotationKept, err
	}
	return rotationPublished, nil
}

// send needs no API key: failing one, the old key's token has the agent's scope.
func (p publisher) send(r keyring.Rotation, home string) error {
	old, err := p.user.KeyOf(r.Old)
	if err != nil {
		return err
	}
	defer old.Wipe()
	next, err := p.user.KeyOf(r.New)
	if err != nil {
		return err
	}
	defer next.Wipe()
	_, err = p.api.Rotate(p.c.Context, p.user.ID(), old, next, time.Time{})
	if code := refusalCode(err); code != "unauthorized" && code != "forbidden" {
		return err
	}
	token, err := identity.SignToken(old, p.user.ID(), home, time.Now(), 5*time.Minute)
	if err == nil {
		_, err = p.api.WithAPIKey(token).Rotate(p.c.Context, p.user.ID(), old, next, time.Time{})
	}
	return err
}

func (p publisher) revoke(public identity.PublicKey) error {
	key, err := p.user.KeyOf(public)
	if err != nil {
		return err
	}
	defer key.Wipe()
	if _, err := p.api.RevokeKey(p.c.Context, key); refusalCode(err) != "not_found" {
		return err
	}
	return nil
}

// revokeAll gives up the kept rotations, and ends every key that they leave:
// the mesh may still know the agent by the earliest.
func (p publisher) revokeAll() error {
	list, err := p.user.Unpublished()
	if err != nil {
		return err
	}
	for _, r := range list {
		if err := p.revoke(r.Old); err != nil {
			return err
		}
	}
	return p.user.SetUnpublished(nil)
}

func (p publisher) registerHint(err error) error {
	return cmdline.WithHint(err, "as an admin of the agent's own node, run `idmesh agent revoke %[1]s --force`, then `idmesh agent create %[1]s`", p.user.ID())
}
