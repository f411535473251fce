package api

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// operate serves what an operator does to an agent that exists.
func (s *server) operate(c *call) (int, any, error) {
	switch c.PathValue("action") {
	case "revoke":
		return s.revokeWallet(c)
	case "add-key":
		return s.addKey(c)
	case "prove-key":
		if _, err := s.ownWallet(c, c.PathValue("agent")); err != nil {
			return 0, nil, err
		}
		// No other authority is checked: only addKey or the holder of an API key can have made the
		// challenge.
		return s.register(c)
	}
	return 0, nil, problem(http.StatusNotFound, "no_route", "there is no such route; the actions are revoke, add-key and prove-key")
}

// revocationChallenge stores nothing. It has an id only because some clients expect one.
func (s *server) revocationChallenge(c *call, name string) (int, any, error) {
	a, err := s.agentWithWallet(c, name)
	if err != nil {
		return 0, nil, err
	}
	text := a.Wallet.RevocationText()
	id := sha256.Sum256(text)
	return http.StatusOK, wire.BANKONChallenge{
		ChallengeID: hex.EncodeToString(id[:]), Message: string(text),
		MeshID: a.Wallet.Mesh, Home: a.Wallet.Home, PublicKey: a.Wallet.Key.String(),
	}, nil
}

func (s *server) revokeWallet(c *call) (int, any, error) {
	req, err := decode[wire.OperatorRequest](c)
	signature, unreadable := operatorSignature(req.Signature)
	if err := cmp.Or(err, require("signature", req.Signature), unreadable); err != nil {
		return 0, nil, err
	}
	a, err := s.agentWithWallet(c, c.PathValue("agent"))
	if err == nil {
		a, err = s.BANKON.Revoke(c.Context(), a, signature)
	}
	if err != nil {
		return 0, nil, err
	}
	wallet, err := s.walletOf(a, nil)
	return http.StatusOK, wallet, err
}

// ownWallet finds an agent with a wallet whose home is this node.
func (s *server) ownWallet(c *call, name string) (registry.Agent, error) {
	a, err := s.agentWithWallet(c, name)
	if err == nil && a.Home.ID != s.Journal.Self() {
		err = invalid("a key is added at the agent's home, and this is not the home of %s", a.Handle)
	}
	return a, err
}

func parseSigningKey(text string) (identity.PublicKey, error) {
	key, err := parseKey("public_key", text)
	if err = cmp.Or(require("public_key", text), err); err == nil && key.Algorithm() != identity.Ed25519 {
		err = invalid("public_key must be an Ed25519 key")
	}
	return key, err
}

func (s *server) keyChallenge(c *call, name string) (int, any, error) {
	key, err := parseSigningKey(c.query.Get("public_key"))
	if err != nil {
		return 0, nil, err
	}
	a, err := s.ownWallet(c, name)
	if err != nil {
		return 0, nil, err
	}
	return http.StatusOK, s.bankonChallengeOf(s.BANKON.KeyChallenge(a.ID, key)), nil
}

func (s *server) addKey(c *call) (int, any, error) {
	req, err := decode[wire.OperatorRequest](c)
	signature, unreadable := operatorSignature(req.Signature)
	key, badKey := parseSigningKey(req.PublicKey)
	if err := cmp.Or(err, require("challenge_id", req.ChallengeID, "signature", req.Signature), unreadable, badKey); err != nil {
		return 0, nil, err
	}
	a, err := s.ownWallet(c, c.PathValue("agent"))
	if err != nil {
		return 0, nil, err
	}
	challenge, err := s.BANKON.AddKey(c.Context(), a, key, req.ChallengeID, signature)
	return http.StatusOK, challengeOf(challenge), err
}
