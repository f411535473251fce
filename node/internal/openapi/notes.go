package openapi

import (
	"maps"
	"reflect"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// note is what a struct cannot say of itself. Fields go by their JSON names.
type note struct {
	name     string // in place of Go's
	about    string
	open     bool     // others may add fields
	required []string // in place of those that are never omitted
	raw      shapes   // of the fields that Go holds as raw JSON
	fields   words
}

type (
	shapes map[string]*Schema
	words  map[string]string
)

func (n note) names() []string {
	return slices.Concat(n.required, slices.Collect(maps.Keys(n.raw)), slices.Collect(maps.Keys(n.fields)))
}

// AboutPublish describes the field and the query parameter that are called publish.
const AboutPublish = "If false, the anchor stays on this node. A published one is public to the mesh for good."

const (
	asOf           = "When the member that wrote this was last heard from, with all that it had written."
	keyExpiry      = "ISO 8601; with no zone it is UTC. By default the key gets the longest life allowed, and with no limit does not expire."
	unixTime       = "In Unix seconds."
	unlessImported = ", unless the issuer of an imported anchor signed something else."
	publicText     = "It becomes public to the mesh."
)

var notes = map[reflect.Type]note{
	reflect.TypeFor[wire.Error](): {fields: words{
		"code": "A stable word for programs.", "error": "A sentence that names the cause. `message` and `detail` repeat it.",
	}},
	reflect.TypeFor[wire.Resolution](): {about: "Decide by the top-level `status`.", fields: words{
		"did":              "The key that `status` is about.",
		"successor":        "The DID of the next key, if `status` is `rotated`.",
		"overlap_until":    "Present while a rotated key still passes the access decision for one of `agents`.",
		"agents":           "Those that hold or held the key, as they are now. One may be `active` when the key is not.",
		"anchors":          "The unexpired anchors of every issuer. Check `issuer_trusted` and `revoked`.",
		"more_anchors":     "There are more anchors than fit, and the good ones come first. `/v1/anchors/by-subject` has them all.",
		"membership_as_of": "The oldest `as_of` of the founder and the stewards. A later ejection may be unknown here.",
	}},
	reflect.TypeFor[wire.Agent](): {fields: words{
		"handle": "`agent_id@node`.", "proven": "The key has signed its consent.", "address": "That of its wallet.", "as_of": asOf,
	}},
	reflect.TypeFor[wire.Status](): {name: "NodeStatus", fields: words{
		"peers": "The members that are connected now.", "digest": "Equal on two nodes exactly when they hold the same counting blocks.",
	}},
	reflect.TypeFor[wire.Origin](): {about: "This node's copy of one member's log.", fields: words{"as_of": asOf}},
	reflect.TypeFor[wire.Cut](): {about: "Picks a member's last good blocks; by default, all that this node holds.", fields: words{
		"height": "Keeps the blocks up to this height.", "before": "Keeps the blocks that had reached this node by then.",
	}},
	reflect.TypeFor[wire.InviteRequest](): {fields: words{"ttl": "A duration: `24h` by default, at most `720h`."}},
	reflect.TypeFor[wire.APIKeyRequest](): {fields: words{
		"scope":        "`admin`, `issuer` or `agent:ID`.",
		"max_key_life": "A span such as `90d`: the longest life of a signing key, for the agents that this API key registers.",
		"renewable":    "If false, those agents cannot move an expiry later by rotating.",
	}},
	reflect.TypeFor[wire.APIKey](): {fields: words{"api_key": "The secret, shown only when the key is made."}},
	reflect.TypeFor[wire.RevocationList](): {fields: words{
		"next":      "The next `since`: at once if `more` is true, and otherwise later.",
		"reset":     "`since` no longer holds, and this is the first page again.",
		"signature": "By `signer`, over the canonical JSON of all the other fields.",
	}},
	reflect.TypeFor[wire.Change](): {fields: words{"kind": "That of a record, such as `agent.rotate`. After `reset`, any earlier answer may be wrong."}},

	reflect.TypeFor[wire.RegisterRequest](): {raw: shapes{"metadata": AnyObject}, fields: words{"key_expires_at": keyExpiry}},
	reflect.TypeFor[wire.Challenge](): {fields: words{
		"challenge": "32 bytes in base64url. Recompute it from `mesh_id`, `home` and `nonce` before you sign it.",
	}},
	reflect.TypeFor[wire.Identity](): {raw: shapes{"metadata": AnyObject}},
	reflect.TypeFor[wire.RotateRequest](): {fields: words{
		"action":            "`rotate`.",
		"signature":         "The old key's, over the canonical JSON of `action`, `new_public_key` and `old_public_key`.",
		"new_key_signature": "The new key's proof. Without it the key is `unproven`.",
		"key_expires_at":    keyExpiry,
	}},
	reflect.TypeFor[wire.RevokeKeyRequest](): {open: true, fields: words{
		"action": "`revoke`.", "signature": "The key's, over the canonical JSON of all the other fields.",
	}},
	reflect.TypeFor[wire.Verdict]():            {fields: words{"valid": "The signature is by the agent's present key, which is `active` or `unproven`."}},
	reflect.TypeFor[wire.ForceRevokeRequest](): {fields: words{"reason": publicText}},
	reflect.TypeFor[wire.EndAgentRequest]():    {fields: words{"reason": publicText}},
	reflect.TypeFor[wire.AgentRegistration]():  {about: "A field that is left out stays as it was.", raw: shapes{"metadata": AnyObject}},
	reflect.TypeFor[wire.AgentRecord](): {
		raw:    shapes{"metadata": AnyObject, "agent_metadata": AnyObject},
		fields: words{"status": "Readiness for work. Trust goes by `key_status`."},
	},
	reflect.TypeFor[wire.IntentRequest]():             {required: []string{"title"}},
	reflect.TypeFor[wire.EventPage[Event]]():          {name: "EventPage"},
	reflect.TypeFor[wire.EventPage[wire.NodeEvent]](): {name: "NodeEventPage"},
	reflect.TypeFor[wire.EventVerdict](): {fields: words{
		"valid": "It was signed by a key that is or was the actor's.", "current": "The actor could sign with that key today.",
	}},
	reflect.TypeFor[Event](): {
		open:   true,
		raw:    shapes{"id": nullOr(Text), "intent_id": nullOr(Text), "payload": nullOr(AnyObject), "proof": nullOr(Of[eventProof]())},
		fields: words{"proof": "Its signature is over the canonical JSON of all the other fields."},
	},
	reflect.TypeFor[eventProof](): {open: true, fields: words{"type": "`Ed25519Signature2026`.", "verification_method": "The signer's did:key."}},

	reflect.TypeFor[attestation](): {
		about: "A Pact attestation, as its issuer signed it.", open: true,
		raw: shapes{"expires_at_ms": nullOr(Count)},
		fields: words{
			"display_name": "A string" + unlessImported, "verification_method": "A string" + unlessImported,
			"evidence_refs": "A list of strings, or null" + unlessImported, "payload": "An object" + unlessImported,
		},
	},
	reflect.TypeFor[flaggedAttestation]():  {about: "An attestation, with this node's unsigned flags added.", open: true},
	reflect.TypeFor[issuerRevocation]():    {open: true},
	reflect.TypeFor[TrustedIssuer]():       {fields: words{"scopes": "The anchor types that it is trusted for. Absent means all."}},
	reflect.TypeFor[wire.Anchor]():         {raw: shapes{"attestation": Of[attestation]()}, fields: words{"as_of": asOf}},
	reflect.TypeFor[wire.ExportedAnchor](): {raw: shapes{"attestation": Of[attestation]()}},
	reflect.TypeFor[wire.Issued]():         {raw: shapes{"anchor_attestation": Of[attestation]()}},
	reflect.TypeFor[wire.SubjectAnchors](): {raw: shapes{"anchors": listOf(Of[flaggedAttestation]())}},
	reflect.TypeFor[wire.ImportRequest]():  {required: []string{}, fields: words{"publish": AboutPublish}},
	reflect.TypeFor[wire.ImportAnchor](): {fields: words{
		"attestation": "An `Attestation`. One that is malformed is refused in its own result.",
		"revocations": "Each is an `IssuerRevocation`, signed or not.",
	}},
	reflect.TypeFor[wire.IssueRequest](): {raw: shapes{"payload": AnyObject}, fields: words{
		"anchor_type": "`kyb_verified`, `credential_verified`, `domain_verified`, `platform_verified`, `service_account_verified` or `oidc_verified`.",
		"publish":     AboutPublish,
	}},
	reflect.TypeFor[wire.AnchorStatus](): {fields: words{
		"unknown":         "The node has heard of neither the anchor nor a revocation of it.",
		"issuer_replaced": "The anchor came after its issuer had rotated from the key that signed it, so do not believe it.",
		"issuer_revoked":  "The issuer's key has revoked itself, so believe nothing that it signed.",
	}},
	reflect.TypeFor[wire.TrustRequest](): {fields: words{"issuer": "A key, or a member.", "scopes": "Anchor types. Absent means all, and `[]` none."}},
	reflect.TypeFor[wire.AnchorTerms]():  {fields: words{"publish": AboutPublish}},
	reflect.TypeFor[wire.OIDCVerified](): {
		raw:    shapes{"payload": AnyObject, "anchor_attestation": Of[attestation]()},
		fields: words{"subject": "The provider's name for the user, not a key."},
	},
	reflect.TypeFor[wire.DomainRequest](): {
		required: []string{"domain", "subject_signer_public_key_b58"},
		fields:   words{"method": "`dns` or `well_known`. By default, each that the node checks."},
	},

	reflect.TypeFor[identity.Document]():    {name: "DIDDocument"},
	reflect.TypeFor[identity.Service]():     {name: "DIDService"},
	reflect.TypeFor[DidRefusal]():           {name: "DIDRefusal"},
	reflect.TypeFor[VerifiableCredential](): {raw: shapes{"credentialSubject": AnyObject, "credentialStatus": AnyObject, "proof": AnyObject}},

	reflect.TypeFor[wire.LoginChallenge](): {fields: words{"message": "The text to sign. A careful client builds it itself."}},
	reflect.TypeFor[wire.LoginRequest]():   {about: "The node sets the token's life, and it has no scope, so `scope` and `ttl` are ignored.", fields: words{"signer": "A key or an address. A wallet may leave it out."}},
	reflect.TypeFor[wire.Login]():          {fields: words{"token": "A JWT, to send to the audience as a Bearer token."}},
	reflect.TypeFor[wire.Secret]():         {about: "It has `value` if it is UTF-8, and otherwise `value_base64`."},
	reflect.TypeFor[wire.PutSecret]():      {fields: words{"keep": "Refuses to replace another value."}},

	reflect.TypeFor[wire.OracleChallengeRequest](): {fields: words{"scope": "`auth` or `vault.sign`."}},
	reflect.TypeFor[wire.OracleParams]():           {required: []string{}},
	reflect.TypeFor[wire.OracleChallenge]():        {fields: words{"expires_at": unixTime}},
	reflect.TypeFor[wire.OracleToken]():            {fields: words{"exp": unixTime}},

	reflect.TypeFor[wire.BANKONChallenge](): {fields: words{
		"message": "What the operator signs, by EIP-191.", "expires_at": unixTime, "x402_envelope": "Null if there is nothing to pay.",
	}},
	reflect.TypeFor[wire.Envelope](): {raw: shapes{
		"accepts": listOf(Of[paymentRequirement]()), "paymentRequirements": listOf(Of[paymentRequirement]()),
	}},
	reflect.TypeFor[paymentRequirement](): {raw: shapes{"extra": AnyObject}},
	reflect.TypeFor[wire.ProvisionRequest](): {fields: words{
		"custody":   "Who keeps the key once it has been fetched: `node`, the default, or `operator`.",
		"mint":      "The chains on which to mint a token.",
		"x_payment": "In place of a payment header: its value, or the object in that.",
	}},
	reflect.TypeFor[wire.OperatorRequest](): {required: []string{"signature"}, fields: words{"public_key": "The signing key to add."}},
	reflect.TypeFor[wire.Wallet]():          {fields: words{"issued_at": unixTime}},
	reflect.TypeFor[wire.Receipt]():         {fields: words{"wallet_url": "Gives the wallet's key, once.", "idnft": "The first of `tokens`."}},
	reflect.TypeFor[wire.Refund](): {fields: words{
		"status": "`queued`, `sent`, or `owed` if a person must send it.", "amount": "In millionths of a dollar.",
	}},
	reflect.TypeFor[wire.Token](): {about: "An identity token. On any node but the agent's home it is that home's claim.", fields: words{
		"status": "`queued`, `submitted`, `confirmed`, `final`, `failed`, `burned` or `not_configured`.",
	}},
	reflect.TypeFor[wire.Chain](): {fields: words{
		"state": "`ok`, `connecting`, `delayed`, `needs_funds` or `no_contract`.", "address": "It mints and pays, so it is the one to fund.",
	}},
	reflect.TypeFor[wire.DeployRequest](): {fields: words{"confirm": "Must be true on a mainnet."}},
}
