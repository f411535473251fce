package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/wire"
)

// Agent is one agent of a node, with its key on disk. It is safe for concurrent
// use, and holds nothing that must be closed.
//
// Every call looks at the key files under their lock, so it follows a rotation
// by another process, such as `idmesh agent rotate`.
type Agent struct {
	home *Client
	id   identity.AgentID
	keys *keyring.Keyring

	mu        sync.Mutex
	decrypted *identity.PrivateKey // kept, since a passphrase makes decrypting slow
}

// OpenAgent returns the agent id of this node, and makes it an Ed25519 key if
// dir has none. It does not call the node; see [Agent.Register].
//
// The files are those of package [keyring], so dir may be the --home of the
// idmesh command. A new key is encrypted by the result of passphrase or, if that
// is nil, by a key file in dir.
func (c *Client) OpenAgent(dir, id string, passphrase func() ([]byte, error)) (*Agent, error) {
	agent, err := identity.ParseAgentID(id)
	if err != nil {
		return nil, err
	}
	if dir == "" {
		return nil, errors.New("an agent needs a folder to keep its key in")
	}
	a := &Agent{home: c, id: agent, keys: keyring.New(dir, passphrase)}
	user, err := a.keys.Create(agent, passphrase != nil, time.Now())
	if err == nil {
		err = user.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	// A wrong passphrase shows now, and not at the first signature.
	if _, err := withKey(a, func(*keyring.User, *identity.PrivateKey) (bool, error) { return true, nil }); err != nil {
		return nil, err
	}
	return a, nil
}

// withKey runs do with the agent's present key, while it holds the files' lock.
func withKey[T any](a *Agent, do func(*keyring.User, *identity.PrivateKey) (T, error)) (result T, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	user, err := a.keys.Open(a.id)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	if a.decrypted == nil || a.decrypted.Public() != user.Public() {
		if a.decrypted, err = user.Key(); err != nil {
			return result, err
		}
	}
	return do(user, a.decrypted)
}

// signingKey returns the present key, unless it is too old to sign.
func (a *Agent) signingKey() (*identity.PrivateKey, error) {
	return withKey(a, func(user *keyring.User, key *identity.PrivateKey) (*identity.PrivateKey, error) {
		return key, user.CheckAge(time.Now())
	})
}

// Register makes the key the agent's, unless it is already, and completes a
// rotation that the node took just before a crash. If there is no error, the
// key is active. The first call needs an API key of the scope agent:ID.
func (a *Agent) Register(ctx context.Context) (wire.Identity, error) {
	return withKey(a, func(user *keyring.User, key *identity.PrivateKey) (wire.Identity, error) {
		known, err := a.home.Identity(ctx, a.id.String())
		if err != nil && !isNotFound(err) {
			return wire.Identity{}, err
		}
		if known.KeyStatus == identity.Active {
			if known.DID == key.Public().DID() {
				return known, nil
			}
			if next, pending := user.Pending(); pending && known.DID == next.DID() {
				return known, user.Advance(time.Now(), false)
			}
		}
		registered, err := a.home.Register(ctx, a.id, key, time.Time{})
		if _, refused := errors.AsType[*Error](err); refused {
			// A revocation may void the API key too, whose refusal would hide the cause.
			if found, _ := a.home.Resolve(ctx, key.Public().DID(), 0); found.Status == identity.Revoked {
				err = fmt.Errorf("the key in %s is revoked, and only an admin can register another: %w", user.Dir(), err)
			}
		}
		return registered, explainUnpublished(user, err)
	})
}

// Rotate replaces the key with a new one, which is on disk before the node hears
// of it. After an error, call Rotate again: it sends the same new key. Until
// then the agent signs with the old one, which the mesh may no longer take.
//
// A key that is over a year old signs nothing else; see [keyring.ErrExpired].
func (a *Agent) Rotate(ctx context.Context) (wire.Identity, error) {
	return a.RotateWithOverlap(ctx, 0)
}

// RotateWithOverlap is [Agent.Rotate], but the old key and its tokens stay good for a
// while; see [Client.RotateWithOverlap].
func (a *Agent) RotateWithOverlap(ctx context.Context, overlap time.Duration) (wire.Identity, error) {
	return withKey(a, func(user *keyring.User, old *identity.PrivateKey) (wire.Identity, error) {
		next, err := user.Next()
		if err != nil {
			return wire.Identity{}, err
		}
		defer next.Wipe()
		rotated, err := a.home.RotateWithOverlap(ctx, a.id, old, next, time.Time{}, overlap)
		if err != nil {
			return wire.Identity{}, explainUnpublished(user, err)
		}
		return rotated, user.Advance(time.Now(), false)
	})
}

// explainUnpublished names the likely cause of a refusal if the idmesh command
// has rotated the key while no node was in reach.
func explainUnpublished(user *keyring.User, err error) error {
	if _, refused := errors.AsType[*Error](err); !refused {
		return err
	}
	if kept, _ := user.Unpublished(); len(kept) > 0 {
		return fmt.Errorf("%s holds a rotation that is not published, which `idmesh vault key-status --user %s` sends: %w", user.Dir(), user.ID(), err)
	}
	return err
}

// Revoke ends the key everywhere and for good, and with it the keys of any
// rotation that is unfinished or unpublished. Only an admin of the home can give
// the agent another. If the home is down, open the agent with a client of any
// other member.
func (a *Agent) Revoke(ctx context.Context) error {
	revoked, err := withKey(a, func(user *keyring.User, _ *identity.PrivateKey) ([]string, error) { return a.revokeAll(ctx, user) })
	if err != nil {
		return err
	}
	// A thief may have rotated first, and that must not look like success. A node
	// that refuses reads has still taken the revocation.
	found, _ := a.home.Resolve(ctx, revoked[len(revoked)-1], 0)
	for _, agent := range found.Agents {
		if agent.AgentID == a.id.String() && !slices.Contains(revoked, agent.DID) && agent.Status != identity.Revoked {
			return fmt.Errorf("the key on disk is revoked, but %s has moved on to %s; an admin of its home must revoke that", agent.Handle, agent.DID)
		}
	}
	return nil
}

// revokeAll revokes each key by which the mesh may know the agent, and returns the
// DIDs of those that it did know. Without an error there is at least one. A key
// that fails does not spare the others.
func (a *Agent) revokeAll(ctx context.Context, user *keyring.User) (revoked []string, failure error) {
	var keys []identity.PublicKey // oldest first, so that no rotation can slip past
	kept, failure := user.Unpublished()
	for _, rotation := range kept {
		keys = append(keys, rotation.Old)
	}
	keys = append(keys, user.Public())
	if next, pending := user.Pending(); pending {
		keys = append(keys, next)
	}
	var unknown error
	for _, public := range keys {
		key, err := user.KeyOf(public)
		if err == nil {
			_, err = a.home.RevokeKey(ctx, key)
			key.Wipe()
		}
		switch {
		case err == nil:
			revoked = append(revoked, public.DID())
		case isNotFound(err):
			unknown = err
		default:
			failure = cmp.Or(failure, err)
		}
	}
	if failure != nil || revoked == nil {
		return nil, cmp.Or(failure, unknown)
	}
	return revoked, user.SetUnpublished(nil) // or publishing them could bring the agent back
}

// Login returns a token with which the agent can call one service. node is the
// one that the service trusts, which may be the agent's own. Take the audience
// from the address that you mean to call, as [Client.Login] explains.
func (a *Agent) Login(ctx context.Context, node *Client, audience string) (wire.Login, error) {
	key, err := a.signingKey()
	if err != nil {
		return wire.Login{}, err
	}
	return node.Login(ctx, audience, key)
}

func isNotFound(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.StatusCode == http.StatusNotFound && refusal.Code != "no_route"
}
