package api

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) identityRoutes() []route {
	return []route{
		{
			pattern: "POST /api/v1/agents/{agent}/identity", access: ownAgent, handle: s.apply,
			doc: openapi.Operation{
				ID: "offerKey", Summary: "Offer a key, and get the challenge that it must sign",
				Takes: openapi.Of[wire.RegisterRequest](), Gives: openapi.Of[wire.Challenge](), Refuses: []int{409},
			},
		},
		{
			pattern: "POST /api/v1/agents/{agent}/identity/challenge", access: ownAgent, traits: creates, handle: s.register,
			doc: openapi.Operation{
				ID: "registerKey", Summary: "Register a key by its signature of the challenge",
				Takes: openapi.Of[wire.ChallengeResponse](), Status: 201, Gives: openapi.Of[wire.Identity](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "GET /api/v1/agents/{agent}/identity", access: reader, handle: s.identity,
			doc: openapi.Operation{
				ID: "getIdentity", Summary: "Get an agent's key, if it is active, unproven or expired",
				Parameters: []openapi.Parameter{agentParameter, maxAgeParameter, membershipMaxAgeParameter},
				Gives:      openapi.Of[wire.Identity](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /api/v1/agents/{agent}/identity/verify", access: reader, handle: s.verify,
			doc: openapi.Operation{
				ID: "verifySignature", Summary: "Check an agent's signature of the canonical form of a payload",
				Parameters: []openapi.Parameter{agentParameter, maxAgeParameter, membershipMaxAgeParameter},
				Takes:      openapi.Of[wire.VerifyRequest](), Gives: openapi.Of[wire.Verdict](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /api/v1/agents/{agent}/identity/rotate", access: ownAgent, handle: s.rotate,
			doc: openapi.Operation{
				ID: "rotateKey", Summary: "Replace an agent's key with the successor that it signed",
				Takes: openapi.Of[wire.RotateRequest](), Gives: openapi.Of[wire.Identity](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /api/v1/agents/{agent}/identity/revoke", access: admin, handle: s.forceRevoke,
			doc: openapi.Operation{
				ID: "forceRevoke", Summary: "Revoke an agent's key without its signature, and void its API keys",
				Takes: openapi.Of[wire.ForceRevokeRequest](), Gives: openapi.Of[wire.Identity](), Refuses: []int{404, 409},
			},
		},
	}
}

// decodeFor reads the body of a write about the local agent in the path.
func decodeFor[T any](c *call) (identity.AgentID, T, error) {
	id, err := identity.ParseAgentID(c.PathValue("agent"))
	if err != nil {
		return id, *new(T), invalid("%v", err)
	}
	body, err := decode[T](c)
	return id, body, err
}

// pathQuery reads the agent in the path of a read, which may be "agent_id@node".
func pathQuery(c *call) (identity.Query, error) {
	q, err := identity.ParseQuery(c.PathValue("agent"))
	if err == nil && q.Agent.IsZero() {
		err = errors.New("the path needs an agent id; look a key up at /v1/resolve")
	}
	if err != nil {
		return q, invalid("%v", err)
	}
	return q, nil
}

// pathAgent finds the agent in the path, if it has had a signing key. A wallet does not count
// as one in RFC-0018.
func (s *server) pathAgent(c *call) (registry.Agent, error) {
	q, badQuery := pathQuery(c)
	maxAge, badAge := c.maxAge()
	if err := cmp.Or(badQuery, badAge); err != nil {
		return registry.Agent{}, err
	}
	a, err := s.Registry.FreshAgent(c.Context(), q, maxAge)
	if err == nil && a.Key.Algorithm() != identity.Ed25519 {
		err = problem(http.StatusNotFound, "not_found", "no signing key is registered for %s, which has only a wallet", a.Handle)
	}
	return a, err
}

// parseExpiry reads ISO 8601. A time with no zone, as Python writes it, is UTC.
func parseExpiry(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if t, err := usertext.ParseTime(text, time.UTC); err == nil && !t.IsZero() {
		return t, nil
	}
	return time.Time{}, invalid("key_expires_at must be null or a time such as 2030-01-31T12:00:00Z")
}

// parseObject returns the canonical form of a JSON object, or nil for null.
func parseObject(field string, raw []byte) ([]byte, error) {
	if present(raw) == "" {
		return nil, nil
	}
	if raw[0] != '{' {
		return nil, invalid("%s must be an object", field)
	}
	canonical, err := identity.CanonicalizeUnsigned(raw)
	if err != nil {
		return nil, invalid("%s: %v", field, err)
	}
	return canonical, nil
}

func (s *server) apply(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.RegisterRequest](c)
	if err != nil {
		return 0, nil, err
	}
	if req.KeyAlgorithm != "" && !strings.EqualFold(req.KeyAlgorithm, string(identity.Ed25519)) {
		return 0, nil, invalid("key_algorithm must be Ed25519")
	}
	key, badKey := parseKey("public_key", req.PublicKey)
	expires, badExpiry := parseExpiry(req.KeyExpiresAt)
	metadata, badMetadata := parseObject("metadata", req.Metadata)
	if err := cmp.Or(require("public_key", req.PublicKey), badKey, badExpiry, badMetadata); err != nil {
		return 0, nil, err
	}
	protection, err := s.protection(c, req.Recovery)
	if err != nil {
		return 0, nil, err
	}
	requester := s.requester(c)
	challenge, err := s.Registry.Apply(registry.Application{
		Agent: id, Key: key, Expires: expires, Metadata: metadata, Life: c.scope.KeyLife, Protection: protection,
		Allowed: func() error { return s.checkRequester(requester, "challenge") },
	}, c.scope.Admin)
	return http.StatusOK, challengeOf(challenge), err
}

func challengeOf(c registry.Challenge) wire.Challenge {
	return wire.Challenge{
		Challenge: c.Value().String(), ExpiresAt: c.ExpiresAt, MeshID: c.Mesh, Home: c.Home, Nonce: hex.EncodeToString(c.Nonce[:]),
	}
}

func (s *server) register(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.ChallengeResponse](c)
	if err = cmp.Or(err, require("challenge", req.Challenge, "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	challenge, err := identity.DecodeBase64(strings.TrimSpace(req.Challenge))
	if err != nil || len(challenge) != len(identity.Challenge{}) {
		return 0, nil, invalid("challenge must be the 32 bytes of base64url that the node sent")
	}
	signature, err := identity.ParseSignature(req.Signature)
	if err != nil {
		return 0, nil, badSignature(err)
	}
	a, err := s.Registry.Register(id, identity.Challenge(challenge), signature, c.scope.Admin)
	return s.answerIdentity(http.StatusCreated, a, err)
}

// identity never returns a key that has ended: an RFC-0018 client takes any key that it finds
// here as active, and checks only key_expires_at.
func (s *server) identity(c *call) (int, any, error) {
	a, err := s.pathAgent(c)
	if err == nil && !a.Usable() && a.Status != identity.Expired {
		err = problem(http.StatusNotFound, "key_"+string(a.Status), "agent %q has no active key: its status is %s", a.ID, a.Status)
	}
	return s.answerIdentity(http.StatusOK, a, err)
}

func (s *server) verify(c *call) (int, any, error) {
	req, err := decode[wire.VerifyRequest](c)
	if err = cmp.Or(err, require("payload", present(req.Payload), "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	// Numbers must be exact, or a signature over one large number would also verify for those that
	// round to the same float.
	message, err := identity.CanonicalizeExact(req.Payload)
	if err != nil {
		return 0, nil, invalid("payload: %v", err)
	}
	a, err := s.pathAgent(c)
	if err != nil {
		return 0, nil, err
	}
	signature, err := identity.ParseSignature(req.Signature)
	if err == nil {
		err = a.Verify(message, signature)
	}
	verdict := wire.Verdict{
		Valid: err == nil, AgentID: a.ID.String(), DID: a.Key.DID(), KeyStatus: a.Status,
		VerifiedAt: time.Now().UTC().Truncate(time.Millisecond),
	}
	if err != nil {
		verdict.Reason = err.Error()
	}
	return http.StatusOK, verdict, nil
}

func (s *server) rotate(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.RotateRequest](c)
	expires, badExpiry := parseExpiry(req.KeyExpiresAt)
	missing := require("action", req.Action, "new_public_key", req.NewPublicKey, "old_public_key", req.OldPublicKey, "signature", req.Signature)
	if err := cmp.Or(err, missing, badExpiry); err != nil {
		return 0, nil, err
	}
	rotation, err := verifyStatement(c, req.Signature, func(field string) bool {
		return field == "action" || field == "new_public_key" || field == "old_public_key" || field == "overlap_until_ms" && req.OverlapUntilMS != nil
	}, identity.VerifyRotation)
	if err != nil {
		return 0, nil, err
	}
	if req.OverlapUntilMS != nil && rotation.OverlapUntil().IsZero() {
		return 0, nil, invalid("overlap_until_ms must be a time in Unix milliseconds")
	}
	var proof []byte
	if req.NewKeySignature != "" {
		if proof, err = identity.ParseSignature(req.NewKeySignature); err != nil {
			return 0, nil, problem(http.StatusForbidden, "forbidden", "new_key_signature: %v", err)
		}
	}
	a, err := s.Registry.Rotate(id, rotation, proof, expires, c.scope.KeyLife)
	return s.answerIdentity(http.StatusOK, a, err)
}

func (s *server) forceRevoke(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.ForceRevokeRequest](c)
	if err != nil {
		return 0, nil, err
	}
	a, err := s.Registry.ForceRevoke(id, req.Reason)
	return s.answerIdentity(http.StatusOK, a, err)
}

func (s *server) answerIdentity(status int, a registry.Agent, err error) (int, any, error) {
	if err != nil {
		return 0, nil, err
	}
	metadata, err := s.Registry.Metadata(a)
	return status, identityOf(a, metadata), err
}

func identityOf(a registry.Agent, metadata []byte) wire.Identity {
	return wire.Identity{
		AgentID: a.ID.String(), PublicKey: a.Key.String(), DID: a.Key.DID(), KeyAlgorithm: string(a.Key.Algorithm()),
		RegisteredAt: a.Since, KeyExpiresAt: optionalTime(a.Expires), PreviousKeys: previousKeys(a), Metadata: objectOrEmpty(metadata),
		KeyStatus: a.Status, Proven: a.Proven, Handle: a.Handle, Home: homeOf(a), OverlapUntil: optionalTime(a.Overlap.Until), Recovery: recoveryOf(a),
	}
}

func objectOrEmpty(raw []byte) []byte {
	if present(raw) == "" {
		return []byte("{}")
	}
	return raw
}
