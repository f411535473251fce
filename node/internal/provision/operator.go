package provision

import (
	"context"
	"errors"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// signer returns who signed a message: the claimed account if it did, or with no
// claim whichever key the signature recovers to.
func (s *Service) signer(ctx context.Context, message string, signature []byte, claimed *identity.Address) (identity.Address, error) {
	key, err := identity.Recover([]byte(message), signature)
	recovered, _ := key.Address()
	switch {
	case err == nil && (claimed == nil || *claimed == recovered):
		return recovered, nil
	case claimed == nil:
		return recovered, refuse(BadSignature, "%v; a multisig must give its address as operator", err)
	case s.o.Accounts == nil:
		return recovered, refuse(BadSignature, "the operator %s did not sign the message, and this node has no chain on which to ask a multisig", claimed)
	}
	switch err := s.o.Accounts.VerifyMessage(ctx, *claimed, []byte(message), signature); {
	case errors.Is(err, base.ErrInvalidSignature):
		return recovered, refuse(BadSignature, "the operator %s did not sign the message", claimed)
	case err != nil:
		return recovered, s.unavailable("the operator's signature", err)
	}
	return *claimed, nil
}

// Revoke ends an agent of any home on its operator's signature of
// [identity.WalletBinding.RevocationText]. The agent must have a wallet.
func (s *Service) Revoke(ctx context.Context, a registry.Agent, signature []byte) (registry.Agent, error) {
	if a.Wallet.VerifyRevocation(signature) == nil {
		return s.o.Registry.RevokeWallet(ctx, identity.Query{Agent: a.ID, Home: a.Wallet.Home}, signature)
	}
	// Peers cannot check a multisig's signature, so the home vouches for it.
	if a.Wallet.Home != s.o.Home {
		return a, refuse(NotOperator, "the operator %s did not sign the revocation; a multisig must revoke at the home of %s", a.Wallet.Operator, a.Handle)
	}
	if err := s.checkOperator(ctx, a, string(a.Wallet.RevocationText()), signature); err != nil {
		return a, err
	}
	return s.o.Registry.End(a.ID, "revoked by its operator")
}

func (s *Service) checkOperator(ctx context.Context, a registry.Agent, message string, signature []byte) error {
	_, err := s.signer(ctx, message, signature, &a.Wallet.Operator)
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Code == BadSignature {
		refusal.Code = NotOperator
	}
	return err
}

// KeyChallenge returns the text that authorises giving an agent a signing key.
func (s *Service) KeyChallenge(agent identity.AgentID, key identity.PublicKey) Challenge {
	return s.issue(purpose{agent, key})
}

// AddKey takes the operator's answer to a [Service.KeyChallenge] about one of this
// node's agents that has a wallet, and returns the challenge that the key must
// answer in turn. The operator's answer names the key and a key never returns to
// an agent, so it needs no record of its use.
func (s *Service) AddKey(ctx context.Context, a registry.Agent, key identity.PublicKey, challenge string, signature []byte) (registry.Challenge, error) {
	c, err := s.recall(purpose{a.ID, key}, challenge)
	if err == nil {
		err = c.checkFresh(s.o.Now())
	}
	if err == nil {
		err = s.checkOperator(ctx, a, c.Message, signature)
	}
	if err != nil {
		return registry.Challenge{}, err
	}
	return s.o.Registry.Apply(registry.Application{Agent: a.ID, Key: key}, false)
}
