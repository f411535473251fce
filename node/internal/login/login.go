// Package login turns a signed challenge into a short-lived token: for an agent
// at a consumer [Service], and for an operator at the signing [Oracle].
//
// The two sign with different keys and have different challenges, so that
// nothing made for one is of use at the other. [Service.Identify] judges the tokens
// that agents sign themselves, to call the node.
package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are what [NewService] and [NewOracle] both need.
type Options struct {
	Journal  *journal.Journal
	Registry *registry.Registry
	Key      *identity.PrivateKey // signs tokens, and nothing else
	Now      func() time.Time
}

// Answer is the reply to a challenge, as it was sent. It is parsed only once the
// challenge is used up, so that every failure does that.
type Answer struct {
	Nonce, Signature string
	// Signer is a key or an address. It may be empty if the signature gives it.
	Signer string
}

// Issued is a token and what it says.
type Issued struct {
	identity.Pass
	JWT string
}

func (o Options) issue(p identity.Pass, life time.Duration) (Issued, error) {
	now := o.Now()
	p.Issuer, p.Expires = o.Journal.Self().String(), now.Add(life).Truncate(time.Second).UTC()
	text, err := identity.SignPass(o.Key, p, now)
	return Issued{p, text}, err
}

// Service logs agents of any home in to consumer services. It is safe for
// concurrent use.
type Service struct {
	options    Options
	allow      map[string][]Rule // by audience
	tokenLife  time.Duration
	maxAge     registry.MaxAge // for logins and Bearer tokens alike
	challenges *challenges
}

// NewService returns a service for the audiences of allow, and no others.
func NewService(o Options, allow map[string][]Rule, tokenLife time.Duration, maxAge registry.MaxAge) *Service {
	return &Service{o, allow, tokenLife, maxAge, newChallenges()}
}

// Key returns the key that verifies the service's tokens.
func (s *Service) Key() identity.PublicKey { return s.options.Key.Public() }

// Challenge begins a login.
func (s *Service) Challenge(audience string) (Challenge, error) {
	if _, ok := s.allow[audience]; !ok {
		return Challenge{}, refuse(ErrDenied, "this node logs nobody in to %.120q; its admin can add that audience under [login.allow]", audience)
	}
	t := s.challenges.open(topicOf(audience), "", s.options.Now())
	text, err := identity.LoginText(audience, t.nonce, t.expires)
	return Challenge{t.nonce, string(text), t.expires}, err
}

// Login completes one. The agent is found by its key, never by a name.
func (s *Service) Login(ctx context.Context, audience string, answer Answer) (Issued, error) {
	t, err := s.challenges.take(answer.Nonce, s.options.Now())
	if err != nil {
		return Issued{}, err
	}
	if t.topic != topicOf(audience) {
		return Issued{}, refuse(ErrChallenge, "the challenge was made for another audience; ask for another")
	}
	text, err := identity.LoginText(audience, t.nonce, t.expires)
	if err != nil {
		return Issued{}, refuse(ErrInvalid, "%w", err)
	}
	key, err := signerOf(text, answer)
	if err != nil {
		return Issued{}, err
	}
	agent, err := s.admit(ctx, audience, key)
	if err != nil {
		return Issued{}, err
	}
	pass := identity.Pass{Subject: key.DID(), Audience: audience, Agent: agent.ID, Home: agent.Home.ID.String(), Handle: agent.Handle}
	if address, isWallet := key.Address(); isWallet {
		pass.Address = address.String()
	}
	return s.options.issue(pass, s.tokenLife)
}

func signerOf(text []byte, answer Answer) (key identity.PublicKey, _ error) {
	signature, err := identity.ParseSignature(answer.Signature)
	if err != nil {
		return key, refuse(ErrInvalid, "%w", err)
	}
	key, notWallet := identity.Recover(text, signature)
	if answer.Signer == "" {
		if notWallet != nil {
			return key, refuse(ErrInvalid, "name the key in signer; this is no wallet's signature: %w", notWallet)
		}
		return key, nil
	}
	q, err := identity.ParseQuery(answer.Signer)
	address, isWallet := key.Address()
	switch {
	case err != nil || q.Key.IsZero() && q.Address == nil:
		return key, refuse(ErrInvalid, "signer must be a public key, a did:key or an address")
	case q.Key.Verify(text, signature):
		return q.Key, nil
	case q.Address != nil && isWallet && address == *q.Address:
		return key, nil
	}
	return key, refuse(ErrUnproven, "the signer did not sign this challenge's text")
}

// admit returns the first agent that holds key now and is on the allow-list.
func (s *Service) admit(ctx context.Context, audience string, key identity.PublicKey) (registry.Agent, error) {
	found, err := s.options.Registry.Holders(ctx, key, s.maxAge)
	switch {
	case errors.Is(err, registry.ErrNotFound):
		return registry.Agent{}, refuse(ErrUnproven, "the key that signed, %s, is that of no agent of the mesh", key.DID())
	case err != nil:
		return registry.Agent{}, err
	case found.Status != identity.Active:
		return registry.Agent{}, refuse(ErrDenied, "the status of the key is %s", found.Status)
	}
	for _, a := range found.Active {
		if slices.ContainsFunc(s.allow[audience], func(r Rule) bool { return r.admits(s.options.Journal, a, key) }) {
			return a, nil
		}
	}
	return registry.Agent{}, refuse(ErrDenied, "no live agent with the key %s is on the allow-list of %q", key.DID(), audience)
}
