package anchors

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
)

var errPayloadKind = errors.New("payload must be a JSON object")

// payloadRules are Pact's conventions. Types without an entry take any object.
var payloadRules = map[Type]payloadRule{
	PlatformVerified: {
		members: []memberRule{
			{name: "platform", oneOf: []string{"stripe"}},
			{name: "account_type", oneOf: []string{"merchant", "customer"}},
		},
		fingerprint: "account_id_fingerprint",
		secret:      stripeID,
	},
	ServiceAccountVerified: {
		members: []memberRule{
			{name: "cloud", oneOf: []string{"aws", "gcp", "azure"}},
			{name: "service_account"},
			{name: "attestation_type", optional: true, oneOf: []string{"challenge_response", "workload_identity", "metadata_signature"}},
		},
		fingerprint: "evidence_fingerprint",
		secret:      credential,
	},
	OIDCVerified: {
		members:     []memberRule{{name: "issuer"}, {name: "subject"}},
		fingerprint: "assertion_fingerprint",
		secret:      credential,
	},
}

type payloadRule struct {
	members []memberRule
	// fingerprint names the member that holds the hash of the evidence.
	fingerprint string
	// secret says what kind of raw evidence a string looks like, or "".
	secret func(string) string
}

// memberRule asks for a string that is not blank.
type memberRule struct {
	name     string
	optional bool
	oneOf    []string // nil for any
}

// canonicalPayload checks a payload that is about to be signed. Its errors
// quote no value, since the value may be the secret that the rules keep out.
func canonicalPayload(typ Type, raw []byte) (jsontext.Value, error) {
	if len(raw) > maxInput {
		return nil, tooLarge(fieldPayload, len(raw))
	}
	if jsontext.Value(raw).Kind() != '{' {
		return nil, errPayloadKind
	}
	payload, err := identity.CanonicalizeExact(raw)
	if err != nil {
		return nil, fmt.Errorf("payload: %w", err)
	}
	rule, ruled := payloadRules[typ]
	if err := rule.scan(payload); err != nil {
		return nil, err
	}
	if ruled {
		if err := rule.check(split(payload)); err != nil {
			return nil, fmt.Errorf("%w for %s", err, typ)
		}
	}
	return payload, nil
}

// scan looks for secrets in the string values at every depth, and for nesting
// that leaves no level for the attestation around the payload.
func (r payloadRule) scan(payload []byte) error {
	dec := jsontext.NewDecoder(bytes.NewBuffer(payload), jsontext.AllowDuplicateNames(true))
	for {
		token, err := dec.ReadToken()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("payload: %w", err)
		}
		if dec.StackDepth() >= identity.MaxDepth {
			return fmt.Errorf("payload nests deeper than %d levels", identity.MaxDepth-1)
		}
		parent, read := dec.StackIndex(dec.StackDepth())
		if isName := parent == '{' && read%2 == 1; r.secret == nil || token.Kind() != '"' || isName {
			continue
		}
		if kind := r.secret(trim(token.String())); kind != "" {
			return fmt.Errorf("payload holds what looks like a raw %s at %.120q; remove it, and put its SHA-256 in %s",
				kind, string(dec.StackPointer()), r.fingerprint)
		}
	}
}

func (r payloadRule) check(payload object) error {
	for _, m := range r.members {
		switch text := payload.text(m.name); {
		case m.optional && !payload.isSet(m.name):
		case m.oneOf != nil && !slices.Contains(m.oneOf, text):
			return fmt.Errorf("payload.%s must be one of %q", m.name, m.oneOf)
		case trim(text) == "":
			return fmt.Errorf("payload.%s must be a string that is not blank", m.name)
		}
	}
	digits, ok := strings.CutPrefix(strings.ToLower(trim(payload.text(r.fingerprint))), "sha256:")
	if hash, err := hex.DecodeString(digits); !ok || err != nil || len(hash) != 32 {
		return fmt.Errorf(`payload.%s must be "sha256:" and 64 hex digits`, r.fingerprint)
	}
	return nil
}

func stripeID(s string) string {
	if strings.HasPrefix(s, "acct_") || strings.HasPrefix(s, "cus_") {
		return "Stripe id"
	}
	return ""
}

func credential(s string) string {
	switch {
	case strings.HasPrefix(s, "eyJ"):
		return "JWT"
	case strings.Contains(strings.ToLower(s), "<saml"):
		return "SAML assertion"
	case strings.Contains(s, "Bearer "):
		return "Bearer token"
	}
	return ""
}

// trim also drops a byte-order mark, as JavaScript does.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })
}
