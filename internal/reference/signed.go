package reference

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"
)

// lines returns a text that a key signs for one home of this mesh.
func (m *Mesh) lines(title string, home []byte, rest ...string) string {
	return strings.Join(append([]string{title, "mesh:" + base58.Encode(m.ID[:]), "home:" + base58.Encode(home)}, rest...), "\n")
}

func (m *Mesh) proof(home Peer, s *step) bool {
	text := m.lines("idmesh-register:1", home[:], "agent_id:"+s.Agent, "key:"+s.Key.did(), "nonce:"+hex.EncodeToString(s.Nonce))
	challenge := sha256.Sum256([]byte(text))
	return m.must("proof: has a nonce of 32 bytes", len(s.Nonce) == 32) &&
		m.must("proof: is signed", s.Key.signed(string(challenge[:]), s.Proof) ||
			m.when("proof: may be of the text", s.Key.signed(base64.RawURLEncoding.EncodeToString(challenge[:]), s.Proof)))
}

// statement returns the keys in some fields of a statement that the first of
// those keys has signed.
func (m *Mesh) statement(text, signature []byte, action string, fields ...string) (keys []key, ok bool) {
	var object map[string]any
	if !m.must("statement: is at most 2,048 bytes", len(text) <= 2048) ||
		!m.must("statement: is canonical", isCanonicalJSON(string(text))) || json.Unmarshal(text, &object) != nil ||
		!m.must("statement: has the action", object["action"] == action) {
		return nil, false
	}
	for _, field := range fields {
		spelling, _ := object[field].(string)
		keys = append(keys, spelledKey(spelling))
	}
	return keys, m.must("statement: spells its keys", !slices.Contains(keys, "")) &&
		m.must("statement: is signed", keys[0].signed(string(text), signature))
}

func (m *Mesh) rotationStatement(s *step) bool {
	keys, ok := m.statement(s.Statement, s.Signature, "rotate", "old_public_key", "new_public_key")
	return ok && m.must("rotation: has the keys of its statement", keys[0] == s.Ends[0] && keys[1] == s.Key)
}

// spelledKey returns the key that a statement spells, or "". It decodes the text
// in every way, and takes a result that has the text among its spellings.
func spelledKey(text string) key {
	digits := text[strings.LastIndex(text, ":")+1:]
	fromHex, _ := hex.DecodeString(strings.TrimPrefix(strings.ToLower(digits), "0x"))
	fromBase58, _ := base58.Decode(digits)
	fromBase64, _ := base64.RawURLEncoding.DecodeString(strings.TrimSuffix(digits, "="))
	fromMultibase, _ := base58.Decode(strings.TrimPrefix(digits, "z"))
	for _, data := range [][]byte{fromHex, fromBase58, fromBase64, fromMultibase[min(2, len(fromMultibase)):]} {
		if point, err := secp256k1.ParsePubKey(data); err == nil {
			data = point.SerializeCompressed()
		}
		if k := key(data); k.valid() && k.spelled(text) {
			return k
		}
	}
	return ""
}

func (k key) spelled(text string) bool {
	inHex := strings.TrimPrefix(strings.ToLower(text), "0x")
	switch {
	case text == k.did(), "did:key:"+text == k.did(), text == base58.Encode([]byte(k)), inHex == hex.EncodeToString([]byte(k)):
		return true
	case k.isEd25519():
		return strings.TrimSuffix(text, "=") == "ed25519:"+base64.RawURLEncoding.EncodeToString([]byte(k))
	}
	return text == "secp256k1:"+hex.EncodeToString([]byte(k)) || inHex == hex.EncodeToString(k.uncompressed())
}

func (v *anchorRevocation) statement() string {
	return fmt.Sprintf(`{"action":"revoke_anchor","anchor_id":"anchor-%x","issuer_public_key_b58":"%s","reason":%s,"revoked_at_ms":%d}`,
		v.Anchor, base58.Encode([]byte(v.Issuer)), quote(v.Reason), v.Time)
}

type attestation struct {
	id              Hash
	subject, issuer key
	expires         any // a float64, or nil for never
}

// addedFields are those that a node's answers add to an attestation.
var addedFields = []string{"revoked", "revoked_at_ms", "reason", "expired", "issuer_trusted"}

func (m *Mesh) parseAttestation(text string) (*attestation, bool) {
	var fields map[string]jsontext.Value
	var values map[string]any
	if !m.must("attestation: is at most 80 KiB", len(text) <= 80<<10) ||
		!m.must("attestation: is canonical", isCanonicalJSON(text)) ||
		json.Unmarshal([]byte(text), &fields) != nil || json.Unmarshal([]byte(text), &values) != nil {
		return nil, false
	}
	fromBase58 := func(name string) []byte {
		text, _ := values[name].(string)
		data, _ := base58.Decode(text)
		return data
	}
	a := &attestation{subject: key(fromBase58("subject_signer_public_key_b58")), issuer: key(fromBase58("issuer_public_key_b58")), expires: values["expires_at_ms"]}
	kind := func(name string) jsontext.Kind { return fields[name].Kind() }
	ok := m.must("attestation: has a type", kind("anchor_type") == '"' && values["anchor_type"] != "") &&
		m.must("attestation: has the scheme", values["scheme"] == "ed25519") &&
		m.must("attestation: has numbers as times", kind("issued_at_ms") == '0' && (a.expires == nil || kind("expires_at_ms") == '0')) &&
		m.must("attestation: has a payload", kind("payload") == '{' || kind("payload") == '[') &&
		m.must("attestation: has no added field", !some(addedFields, func(name string) bool { return fields[name] != nil })) &&
		m.must("attestation: has Ed25519 keys", every([]key{a.subject, a.issuer}, func(k key) bool { return k.isEd25519() && k.valid() }))

	sealed := func(undefined ...string) bool {
		signed := maps.Clone(fields)
		delete(signed, "signature_b58")
		for _, name := range undefined {
			if signed[name] == nil {
				signed[name] = []byte("undefined")
			}
		}
		hashed := maps.Clone(signed)
		delete(hashed, "anchor_id")
		hashed["revocation_ref"] = []byte("null")
		a.id = sha256.Sum256([]byte(object(hashed)))
		return values["anchor_id"] == fmt.Sprintf("anchor-%x", a.id) && a.issuer.signed(object(signed), fromBase58("signature_b58"))
	}
	return a, ok && m.must("attestation: has its id and signature",
		sealed() || m.when("attestation: may have signed undefined", sealed("display_name", "verification_method")))
}

// object writes fields in the order of RFC 8785, whether or not their values are JSON.
func object(fields map[string]jsontext.Value) string {
	byUTF16 := func(a, b string) int { return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b))) }
	var members []string
	for _, name := range slices.SortedFunc(maps.Keys(fields), byUTF16) {
		members = append(members, quote(name)+":"+string(fields[name]))
	}
	return "{" + strings.Join(members, ",") + "}"
}

func quote(text string) string {
	quoted, _ := jsontext.AppendQuote(nil, text) // decoding has checked the UTF-8
	return string(quoted)
}
