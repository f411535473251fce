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
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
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
	services   *access.Services
	maxAge     registry.MaxAge // for logins and Bearer tokens alike
	challenges *challenges
}

// NewService returns a login to the audiences of services, and no others.
func NewService(o Options, services *access.Services, maxAge registry.MaxAge) *Service {
	return &Service{o, services, maxAge, newChallenges()}
}

// Key returns the key that verifies the service's tokens.
func (s *Service) Key() identity.PublicKey { return s.options.Key.Public() }

func (s *Service) serviceOf(audience string) (*access.Service, error) {
	service, err := s.services.WithAudience(audience)
	if err != nil {
		return nil, refuse(ErrDenied, "this node logs nobody in to %.120q; its admin can add that audience under [login.allow], or with `idmesh service apply`", audience)
	}
	return service, nil
}

// Challenge begins a login.
func (s *Service) Challenge(audience string) (Challenge, error) {
	if _, err := s.serviceOf(audience); err != nil {
		return Challenge{}, err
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
	service, err := s.serviceOf(audience)
	if err != nil {
		return Issued{}, err
	}
	yes, err := s.admit(ctx, service, key)
	if err != nil {
		return Issued{}, err
	}
	pass := identity.Pass{Subject: key.DID(), Audience: audience, Agent: yes.ID, Home: yes.Home.String(), Handle: yes.Handle}
	if address, isWallet := key.Address(); isWallet {
		pass.Address = address.String()
	}
	life := service.TokenLife
	// A token for an entry of [login.allow] always lasts for token_life.
	if !service.ReadOnly && !yes.Ends.IsZero() {
		life = min(life, yes.Ends.Sub(s.options.Now()))
	}
	return s.options.issue(pass, life)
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

// admit asks for the decision about a key. Unlike other ways in, a login first asks the
// mesh about a key that is unknown here, and holds it to the ages in [login].
func (s *Service) admit(ctx context.Context, service *access.Service, key identity.PublicKey) (access.Decision, error) {
	found, err := s.options.Registry.Holders(ctx, key, s.maxAge)
	switch {
	case errors.Is(err, registry.ErrNotFound):
		return access.Decision{}, refuse(ErrUnproven, "the key that signed, %s, is that of no agent of the mesh", key.DID())
	case err != nil:
		return access.Decision{}, err
	case found.Status != identity.Active:
		return access.Decision{}, refuse(ErrDenied, "the status of the key is %s", found.Status)
	}
	yes, err := s.services.Decide(ctx, service, access.Caller{Key: key})
	if errors.Is(err, access.ErrInactive) || errors.Is(err, access.ErrNotAllowed) {
		err = refuse(ErrDenied, "no live agent with the key %s is on the allow-list of %q", key.DID(), service.Audience)
	}
	return yes, err
}
