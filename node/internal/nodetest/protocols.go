package nodetest

import (
	"encoding/base64"
	"maps"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
)

// IdentityPath returns the path below which RFC-0018 has an agent's routes.
func IdentityPath(agent string) string { return "/api/v1/agents/" + agent + "/identity" }

// Sign returns key's signature of message in base64url.
func Sign(key *identity.PrivateKey, message []byte) string {
	return base64.RawURLEncoding.EncodeToString(key.Sign(message))
}

// Signed returns fields with key's "signature" of them added. For ASCII and
// small integers, sorting the names is all there is to canonical JSON.
func Signed(key *identity.PrivateKey, fields JSON) JSON {
	text, err := json.Marshal(fields, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return fields.With(JSON{"signature": Sign(key, text)})
}

// With returns a copy of j with more fields, or other values for its own.
func (j JSON) With(more ...JSON) JSON {
	all := maps.Clone(j)
	for _, fields := range more {
		maps.Copy(all, fields)
	}
	return all
}

// Rotation returns RFC-0018's body for a rotation, which has no proof by next.
func Rotation(old, next *identity.PrivateKey) JSON {
	return Signed(old, JSON{"action": "rotate", "old_public_key": old.Public(), "new_public_key": next.Public()})
}

// Revocation returns the body with which a key revokes itself.
func Revocation(key *identity.PrivateKey) JSON {
	return Signed(key, JSON{"action": "revoke", "public_key": key.Public()})
}

// Apply asks to register key, with any more fields, and returns the body that
// answers the challenge.
func (c Caller) Apply(agent string, key *identity.PrivateKey, more ...JSON) JSON {
	c.t.Helper()
	text := c.Post(IdentityPath(agent), JSON{"public_key": key.Public()}.With(more...)).Want(200, nil).Text("challenge")
	challenge, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(challenge) != 32 {
		c.t.Fatalf("the challenge %q is not 32 bytes of base64url", text)
	}
	return JSON{"challenge": text, "signature": Sign(key, challenge)}
}

// Register takes a key through RFC-0018's challenge and response.
func (c Caller) Register(agent string, key *identity.PrivateKey, more ...JSON) Answer {
	c.t.Helper()
	return c.Post(IdentityPath(agent)+"/challenge", c.Apply(agent, key, more...)).Want(201, nil)
}

// Anchor returns Pact's body for a kyb_verified anchor about subject.
func Anchor(subject *identity.PrivateKey) JSON {
	return JSON{"subject_signer_public_key_b58": subject.Public().Base58(), "anchor_type": "kyb_verified", "payload": JSON{}}
}

// Issue issues [Anchor] with any more fields, and returns its id.
func (c Caller) Issue(subject *identity.PrivateKey, more ...JSON) string {
	c.t.Helper()
	return c.Post("/v1/anchors/issue", Anchor(subject).With(more...)).Want(201, nil).Text("anchor_attestation.anchor_id")
}
