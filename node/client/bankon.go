package client

import (
	"context"
	"encoding/hex"
	"errors"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

const bankonPath = "/bankon/identity/"

var (
	errNotWallet = errors.New("an operator's key must be secp256k1")
	errUnbound   = errors.New("the node's challenge is not about what was asked, so it was not signed")

	bankonNonce = regexp.MustCompile(`^[0-9a-f]+$`)
	issuedLine  = regexp.MustCompile(`\nissued:(\d+)\n`)
)

func (c *Client) challenge(ctx context.Context, query url.Values) (wire.BANKONChallenge, error) {
	offer, err := call[wire.BANKONChallenge](ctx, c, http.MethodGet, bankonPath+"challenge?"+query.Encode(), nil)
	if err == nil && (!bankonNonce.MatchString(offer.ChallengeID) || strings.Contains(offer.MeshID+offer.Home, "\n")) {
		err = errUnbound
	}
	return offer, err
}

// signIfSame signs a node's message only if it is the text that the client has
// built itself.
func signIfSame(operator *identity.PrivateKey, message, text string) (string, error) {
	if operator.Public().Algorithm() != identity.Secp256k1 {
		return "", errNotWallet
	}
	if message != text {
		return "", errUnbound
	}
	return identity.FormatSignature(operator.Sign([]byte(text))), nil
}

// Order returns a request for [Client.Provision], signed by the operator and good
// for five minutes, for a wallet with tokens on some chains. It also returns the
// node's offer, or nil if the node has no price.
func (c *Client) Order(ctx context.Context, agent identity.AgentID, operator *identity.PrivateKey, mint ...string) (wire.ProvisionRequest, *wire.Envelope, error) {
	offer, err := c.challenge(ctx, url.Values{"agent_id": {agent.String()}, "mint": mint})
	if err != nil {
		return wire.ProvisionRequest{}, nil, err
	}
	var issued int64
	if line := issuedLine.FindStringSubmatch(offer.Message); line != nil {
		issued, _ = strconv.ParseInt(line[1], 10, 64) // if wrong, the texts differ
	}
	address, _ := operator.Public().Address()
	r := wire.ProvisionRequest{AgentID: agent.String(), ChallengeID: offer.ChallengeID, Operator: address.String(), Mint: mint}
	r.Signature, err = signIfSame(operator, offer.Message, wire.ProvisionText(agent, offer.ChallengeID, issued, offer.ExpiresAt))
	return r, offer.Envelope, err
}

// Provision has the node make a wallet. If it refuses with "payment_required",
// set the request's Payment with package x402 and call again.
//
// Keep a paid request until it has an answer. After an unknown outcome or the
// code "settlement_pending", the same request gives the receipt at no new charge.
func (c *Client) Provision(ctx context.Context, r wire.ProvisionRequest) (wire.Receipt, error) {
	return call[wire.Receipt](ctx, c, http.MethodPost, bankonPath+"provision", r)
}

// FetchWallet uses up a receipt's one-time URL. It asks this client's node,
// whatever host the URL names.
func (c *Client) FetchWallet(ctx context.Context, r wire.Receipt) (*identity.PrivateKey, error) {
	if r.WalletURL == "" {
		return nil, errors.New("the receipt has no wallet URL: the key has been fetched, or the time for that is over")
	}
	answer, err := call[wire.WalletKey](ctx, c, http.MethodGet, bankonPath+"wallet/"+segment(path.Base(r.WalletURL)), nil)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		failed.URL = c.base + bankonPath + "wallet/(hidden)" // it may still be good
	}
	if err != nil {
		return nil, err
	}
	secret, _ := hex.DecodeString(strings.TrimPrefix(answer.PrivateKey, "0x")) // if not hex, it is too short
	defer clear(secret)
	if key, err := identity.NewPrivateKey(identity.Secp256k1, secret); err == nil {
		if address, _ := key.Public().Address(); address.String() == r.Address {
			return key, nil
		}
	}
	return nil, errors.New("the node sent a key that is not the receipt's")
}

// Wallet returns the wallet of a local agent id or "agent_id@node".
func (c *Client) Wallet(ctx context.Context, agent string) (wire.Wallet, error) {
	return call[wire.Wallet](ctx, c, http.MethodGet, bankonPath+segment(agent), nil)
}

// RevokeWallet ends a local agent id or "agent_id@node" for good. Any node takes
// it, with no API key.
func (c *Client) RevokeWallet(ctx context.Context, agent string, operator *identity.PrivateKey) (wire.Wallet, error) {
	q, err := identity.ParseQuery(agent)
	if err != nil {
		return wire.Wallet{}, err
	}
	offer, err := c.challenge(ctx, url.Values{"agent_id": {agent}, "action": {"revoke"}})
	if err != nil {
		return wire.Wallet{}, err
	}
	key, _ := identity.ParsePublicKey(offer.PublicKey) // if wrong, the texts differ
	binding := identity.WalletBinding{Binding: identity.Binding{Mesh: offer.MeshID, Home: offer.Home, Agent: q.Agent, Key: key}}
	signature, err := signIfSame(operator, offer.Message, string(binding.RevocationText()))
	if err != nil {
		return wire.Wallet{}, err
	}
	return call[wire.Wallet](ctx, c, http.MethodPost, bankonPath+segment(agent)+"/revoke",
		wire.OperatorRequest{ChallengeID: offer.ChallengeID, Signature: signature})
}

// AddKey gives an agent that has a wallet an Ed25519 signing key, on its
// operator's authority. The node must be its home, and needs no API key.
func (c *Client) AddKey(ctx context.Context, agent identity.AgentID, operator, key *identity.PrivateKey) (wire.Identity, error) {
	public := key.Public().String()
	offer, err := c.challenge(ctx, url.Values{"agent_id": {agent.String()}, "action": {"add_key"}, "public_key": {public}})
	if err != nil {
		return wire.Identity{}, err
	}
	binding := identity.Binding{Mesh: offer.MeshID, Home: offer.Home, Agent: agent, Key: key.Public()}
	signature, err := signIfSame(operator, offer.Message, wire.AddKeyText(binding, offer.ChallengeID, offer.ExpiresAt))
	if err != nil {
		return wire.Identity{}, err
	}
	next, err := call[wire.Challenge](ctx, c, http.MethodPost, bankonPath+agent.String()+"/add-key",
		wire.OperatorRequest{ChallengeID: offer.ChallengeID, Signature: signature, PublicKey: public})
	if err != nil {
		return wire.Identity{}, err
	}
	nonce, err := hex.DecodeString(next.Nonce)
	if err != nil || len(nonce) != len(identity.Nonce{}) || binding.Challenge(identity.Nonce(nonce)).String() != next.Challenge {
		return wire.Identity{}, errUnbound
	}
	return call[wire.Identity](ctx, c, http.MethodPost, bankonPath+agent.String()+"/prove-key", wire.ChallengeResponse{
		Challenge: next.Challenge,
		Signature: identity.FormatSignature(binding.Prove(key, identity.Nonce(nonce)).Signature),
	})
}
