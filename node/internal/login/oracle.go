package login

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

// ContractVerifier asks a chain whether a contract account, such as a multisig,
// accepts a signature of a message. An error means that there was no verdict.
type ContractVerifier func(ctx context.Context, signer identity.Address, message, signature []byte) (bool, error)

// Oracle signs with the wallets in the vault, on their operators' word. It is
// safe for concurrent use.
type Oracle struct {
	options    Options
	store      *secrets.Store
	contracts  ContractVerifier
	home       string // the audience of its tokens
	challenges *challenges
}

// NewOracle returns the oracle. If contracts is nil, an operator must be a key.
func NewOracle(o Options, store *secrets.Store, contracts ContractVerifier) *Oracle {
	return &Oracle{options: o, store: store, contracts: contracts, home: o.Journal.Self().String(), challenges: newChallenges()}
}

// Challenge returns the text by which an operator gives an order. It looks
// nothing up, so it tells a stranger nothing.
func (o *Oracle) Challenge(order Order) Challenge {
	t := o.challenges.open(order.topic(), order.carried(), o.options.Now())
	return Challenge{t.nonce, string(order.text(o.home, t.nonce)), t.expires}
}

// Verify exchanges a signed challenge for a token. A session's token only names
// whoever signed, and gives no right by itself.
func (o *Oracle) Verify(ctx context.Context, answer Answer) (Issued, error) {
	t, err := o.challenges.take(answer.Nonce, o.options.Now())
	if err != nil {
		return Issued{}, err
	}
	order := carriedOrder(t.carried)
	if t.topic != order.topic() {
		return Issued{}, refuse(ErrChallenge, "the challenge was made for one message, and its answer goes to /vault/sign; ask for another")
	}
	text := order.text(o.home, t.nonce)
	if order.agent.IsZero() {
		operator, err := o.sessionSigner(ctx, text, answer)
		if err != nil {
			return Issued{}, err
		}
		return o.options.issue(identity.Pass{Subject: operator.String(), Audience: o.home, Scope: scopeAuth}, sessionLife)
	}
	wallet, err := o.wallet(order.agent)
	if err != nil {
		return Issued{}, err
	}
	if err := o.checkOperator(ctx, wallet, text, answer.Signature); err != nil {
		return Issued{}, err
	}
	if wallet.Status != identity.Active {
		return Issued{}, notActive(wallet)
	}
	return o.options.issue(identity.Pass{Subject: wallet.Operator.String(), Audience: o.home, Scope: scopeSign, Agent: order.agent}, order.life)
}

// Signed is the oracle's signature of a message.
type Signed struct {
	Address   identity.Address
	Digest    string
	Signature []byte
}

// Sign signs a message with an agent's wallet. A session's token needs the
// operator's answer to a challenge for this message; a vault.sign token, nothing.
func (o *Oracle) Sign(ctx context.Context, agent identity.AgentID, token string, answer Answer, message []byte) (Signed, error) {
	order := orderToSign(agent, message)
	wallet, pass, err := o.authorize(ctx, order, token, answer)
	if err != nil {
		return Signed{}, err
	}
	if err := checkSignable(message); err != nil {
		return Signed{}, err
	}
	signed := Signed{Address: wallet.Address, Digest: order.digest}
	actor := fmt.Sprintf("operator %s (%s)", pass.Subject, pass.Scope)
	err = o.store.Use(agent, secrets.WalletKey, actor, "sign "+order.digest, func(secret []byte) error {
		// The store refuses an agent that has ended. This is for the other ways
		// in which a wallet is not good.
		if wallet.Status != identity.Active {
			return notActive(wallet)
		}
		key, err := identity.NewPrivateKey(identity.Secp256k1, secret)
		if err != nil {
			return err
		}
		defer key.Wipe()
		if key.Public() != wallet.Key {
			return fmt.Errorf("the vault's key for %s is not that of its registered wallet", agent)
		}
		signed.Signature = key.Sign(message)
		return nil
	})
	if errors.Is(err, secrets.ErrNotFound) {
		err = fmt.Errorf("%w; the operator has custody of that key", err)
	}
	return signed, err
}

func (o *Oracle) authorize(ctx context.Context, order Order, token string, answer Answer) (_ *registry.Wallet, pass identity.Pass, err error) {
	var t ticket
	var badChallenge error
	if answer.Nonce != "" {
		t, badChallenge = o.challenges.take(answer.Nonce, o.options.Now())
	}
	if token == "" {
		return nil, pass, refuse(ErrUnproven, "this needs a Bearer token from /admin/shadow/verify")
	}
	if pass, err = identity.VerifyPass(token, o.home, o.options.Now(), o.options.Key.Public()); err != nil {
		return nil, pass, refuse(ErrUnproven, "%w", err)
	}
	granted := pass.Scope == scopeSign
	wallet, err := o.wallet(order.agent)
	switch {
	case granted && pass.Agent != order.agent:
		err = refuse(ErrDenied, "the token is for another agent, %q", pass.Agent)
	case err != nil:
	case pass.Subject != wallet.Operator.String():
		err = refuse(ErrDenied, "the token is that of %s, which is not the operator of agent %q", pass.Subject, order.agent)
	case granted && answer.Nonce == "":
	case answer.Nonce == "":
		err = refuse(ErrDenied, "a token of scope auth needs the nonce and signature of a vault.sign challenge too")
	case badChallenge != nil:
		err = badChallenge
	case t.topic != order.topic():
		err = refuse(ErrChallenge, "the challenge was made for another scope, agent or message; ask for another")
	default:
		err = o.checkOperator(ctx, wallet, order.text(o.home, t.nonce), answer.Signature)
	}
	return wallet, pass, err
}

func (o *Oracle) wallet(agent identity.AgentID) (*registry.Wallet, error) {
	a, err := o.options.Registry.Local(agent)
	if err == nil && a.Wallet == nil {
		err = fmt.Errorf("%w: agent %q has no wallet", secrets.ErrNotFound, agent)
	}
	return a.Wallet, err
}

func notActive(w *registry.Wallet) error {
	return refuse(ErrDenied, "the status of the wallet %s is %s", w.Address, w.Status)
}

func (o *Oracle) checkOperator(ctx context.Context, w *registry.Wallet, text []byte, signature string) error {
	valid, err := o.signedBy(ctx, w.Operator, text, signature)
	if err == nil && !valid {
		err = refuse(ErrDenied, "the operator of agent %q did not sign the challenge", w.Agent)
	}
	return err
}

// sessionSigner needs the signer named if it is a contract, which no signature
// recovers to.
func (o *Oracle) sessionSigner(ctx context.Context, text []byte, answer Answer) (identity.Address, error) {
	if answer.Signer == "" {
		signature, err := walletSignature(answer.Signature)
		if err != nil {
			return identity.Address{}, err
		}
		key, err := identity.Recover(text, signature)
		if err != nil {
			return identity.Address{}, refuse(ErrInvalid, "%w; a multisig must give its address in operator", err)
		}
		address, _ := key.Address()
		return address, nil
	}
	address, err := identity.ParseAddress(answer.Signer)
	if err != nil {
		return address, refuse(ErrInvalid, "operator: %w", err)
	}
	valid, err := o.signedBy(ctx, address, text, answer.Signature)
	if err == nil && !valid {
		err = refuse(ErrUnproven, "%s did not sign the challenge", address)
	}
	return address, err
}

func (o *Oracle) signedBy(ctx context.Context, signer identity.Address, text []byte, signatureText string) (bool, error) {
	signature, err := walletSignature(signatureText)
	if err != nil {
		return false, err
	}
	key, _ := identity.Recover(text, signature) // the zero key has no address
	if address, ok := key.Address(); ok && address == signer {
		return true, nil
	}
	if o.contracts == nil {
		return false, nil
	}
	valid, err := o.contracts(ctx, signer, text, signature)
	if err != nil {
		// The cause is for the node's log, not for a stranger.
		return false, refuse(ErrNoChain, "the signature is not that of a key with the address %s, and the chain did not say whether a contract there accepts it", signer)
	}
	return valid, nil
}

// walletSignature takes any length, as a contract's signatures have.
func walletSignature(text string) ([]byte, error) {
	signature, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(text), "0x"))
	if err != nil {
		signature, err = identity.ParseSignature(text)
	}
	if err != nil {
		return nil, refuse(ErrInvalid, "the signature must be hex, or a key's in Base64")
	}
	return signature, nil
}
