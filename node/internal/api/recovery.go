package api

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
)

func (s *server) recoveryRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/agents/{agent}/protect", access: admin, handle: s.protect,
			doc: openapi.Operation{
				ID: "protectAgent", Summary: "Commit an agent to a recovery key",
				Takes: openapi.Of[wire.Protection](), Gives: openapi.Of[wire.Identity](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/agents/{agent}/recover", access: anyone, handle: s.recoverAgent,
			doc: openapi.Operation{
				ID: "recoverAgent", Summary: "Give an agent a new key by its recovery key, and revoke the keys since the commitment",
				Parameters: []openapi.Parameter{agentParameter},
				Takes:      openapi.Of[wire.RecoverRequest](), Gives: openapi.Of[wire.Identity](), Refuses: []int{403, 404, 409},
			},
		},
		{
			pattern: "POST /v1/agents/{agent}/disown", access: anyone, handle: s.disown,
			doc: openapi.Operation{
				ID: "disownKeys", Summary: "Revoke the keys since an agent's commitment by its recovery key, at any member",
				Parameters: []openapi.Parameter{agentParameter},
				Takes:      openapi.Of[wire.DisownRequest](), Gives: openapi.Of[wire.Identity](), Refuses: []int{403, 404, 409},
			},
		},
	}
}

func (s *server) protect(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.Protection](c)
	if err != nil {
		return 0, nil, err
	}
	protection, err := s.protection(c, &req)
	if err != nil {
		return 0, nil, err
	}
	a, err := s.Registry.Protect(id, *protection)
	return s.answerIdentity(http.StatusOK, a, err)
}

// protection reads a commitment, if there is one, and takes it through the fence.
func (s *server) protection(c *call, req *wire.Protection) (*registry.Protection, error) {
	if req == nil {
		return nil, nil
	}
	commitment, badCommitment := parseCommitment("commitment", req.Commitment)
	signature, badSignature := parseSignature("signature", req.Signature)
	if err := cmp.Or(require("commitment", req.Commitment, "signature", req.Signature), badCommitment, badSignature); err != nil {
		return nil, err
	}
	return &registry.Protection{Epoch: req.Epoch, Commitment: commitment, Signature: signature}, s.Mesh.CheckRules(c.Context(), req.Force)
}

func (s *server) recoverAgent(c *call) (int, any, error) {
	req, err := decode[wire.RecoverRequest](c)
	missing := require("new_public_key", req.NewPublicKey, "next_commitment", req.NextCommitment, "new_key_signature", req.NewKeySignature)
	claim, badClaim := recoveryClaim(c, req.Epoch, req.RecoveryKey, req.Signature)
	key, badKey := parseKey("new_public_key", req.NewPublicKey)
	next, badNext := parseCommitment("next_commitment", req.NextCommitment)
	expires, badExpiry := parseExpiry(req.KeyExpiresAt)
	proof, badProof := parseSignature("new_key_signature", req.NewKeySignature)
	if err := cmp.Or(err, missing, badKey, badNext, badExpiry, badClaim, badProof); err != nil {
		return 0, nil, err
	}
	if err := s.fenceOpenRoute(c, req.Force); err != nil {
		return 0, nil, err
	}
	a, err := s.Registry.Recover(registry.Recovery{RecoveryClaim: claim, Key: key, Proof: proof, Next: next, Expires: expires})
	return s.answerRecovery(a, err)
}

func (s *server) disown(c *call) (int, any, error) {
	req, err := decode[wire.DisownRequest](c)
	claim, badClaim := recoveryClaim(c, req.Epoch, req.RecoveryKey, req.Signature)
	if err := cmp.Or(err, badClaim); err != nil {
		return 0, nil, err
	}
	if err := s.fenceOpenRoute(c, req.Force); err != nil {
		return 0, nil, err
	}
	return s.answerRecovery(s.Registry.Disown(c.Context(), claim))
}

// fenceOpenRoute is the fence for a route that needs no API key. It names the older
// members only to a caller who could list them.
func (s *server) fenceOpenRoute(c *call, force bool) error {
	err := s.Mesh.CheckRules(c.Context(), force)
	if errors.Is(err, p2p.ErrOlderMember) && s.authorize(c, reader) != nil {
		return p2p.ErrOlderMember
	}
	return err
}

// answerRecovery leaves out the agent's metadata. The signatures of a recovery are
// public once it is made, so anyone can repeat it and see this answer.
func (s *server) answerRecovery(a registry.Agent, err error) (int, any, error) {
	if err != nil {
		return 0, nil, err
	}
	return http.StatusOK, identityOf(a, nil), nil
}

func recoveryClaim(c *call, epoch uint64, recoveryKey, signature string) (registry.RecoveryClaim, error) {
	agent, badAgent := pathQuery(c)
	key, badKey := parseKey("recovery_key", recoveryKey)
	signed, badSignature := parseSignature("signature", signature)
	claim := registry.RecoveryClaim{Agent: agent, Epoch: epoch, RecoveryKey: key, Signature: signed}
	return claim, cmp.Or(badAgent, require("recovery_key", recoveryKey, "signature", signature), badKey, badSignature)
}

func parseCommitment(field, text string) (identity.Commitment, error) {
	commitment, err := identity.ParseCommitment(text)
	if err != nil {
		return commitment, invalid("%s: %v", field, err)
	}
	return commitment, nil
}

// parseSignature takes a signature that cannot be read for a bad one like any other.
func parseSignature(field, text string) ([]byte, error) {
	signature, err := identity.ParseSignature(text)
	if err != nil {
		return nil, problem(http.StatusForbidden, "forbidden", "%s: %v", field, err)
	}
	return signature, nil
}

// recoveryOf returns nil for an agent that has never had a recovery key.
func recoveryOf(a registry.Agent) *wire.Recovery {
	if a.Recovery == nil || len(a.Recovery.Standing) == 0 {
		return nil
	}
	answer := &wire.Recovery{Epoch: a.Recovery.Epoch}
	if open := a.Recovery.Open; len(open) > 0 && !a.Ended {
		answer.Commitment = open[0].Hash.String()
	}
	return answer
}
