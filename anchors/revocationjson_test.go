package anchors_test

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestRevocationJSON(t *testing.T) {
	key := identitytest.Key("revoker")
	signed := revoke(t, key, time.UnixMilli(0), "lapsed")
	for _, r := range []anchors.Revocation{signed, {Anchor: anchorID}, {Anchor: anchorID, Issuer: key.Public(), Reason: "x"}} {
		var back anchors.Revocation
		text, err := json.Marshal(r)
		if err := errors.Join(err, json.Unmarshal(text, &back)); err != nil || !reflect.DeepEqual(back, r) {
			t.Errorf("%s came back as %+v, %v", text, back, err)
		}
	}

	text, _ := json.Marshal(signed)
	var fields map[string]any
	_ = json.Unmarshal(text, &fields)
	delete(fields, "signature_b58")
	if rest, _ := json.Marshal(fields); !ed25519.Verify(key.Public().Bytes(), rest, signed.Signature) {
		t.Errorf("the signature is not of %s", rest)
	}
	altered := strings.Replace(string(text), "lapsed", "fraud", 1)
	if err := json.Unmarshal([]byte(altered), new(anchors.Revocation)); !errors.Is(err, identity.ErrSignature) {
		t.Errorf("an altered revocation gave %v", err)
	}
}

func TestRevocationsOfAFile(t *testing.T) {
	const good = `{"anchor_id":"$idB","revoked_at_ms":7,"reason":"why"}`
	// Each is its line, then "@time reason", or "?" if it is bad but names its
	// anchor, "-" if it names none, and "!" if it could name any.
	for _, c := range []struct{ name, template, want string }{
		{"empty", "\r\n", ""},
		{"Pact's lines", "\n" + good + "\r\n" + `{"anchor_id":"nope","revoked_at_ms":1}`, "2@7why 3-"},
		{"revoke answer", `{"ok":true,"revocation":` + good + `}`, "1@7why"},
		{"flag", `$a,"revoked":true,"revoked_at_ms":7,"reason":null}`, "1@7"},
		{"flag around", `{"revoked":true,"revoked_at_ms":7,"reason":"why","attestation":$B}`, "1@7why"},
		{"badge above its attestation", `{"anchors":[` + "\n" + `{"anchor_id":"$idB","revoked":true,"revoked_at_ms":7}],` + "\n" + `"attestations":[$B]}`, "2@7"},
		{"badge with no id", `{"anchors":[{"revoked":true}],"attestations":[$B]}`, "1!"},
		{"no time", `{"anchor_id":"$idB"}`, "1?"},
		{"time as text", `{"anchor_id":"$idB","revoked_at_ms":"7"}`, "1?"},
		{"long reason", strings.Replace(good, "why", strings.Repeat("y", 1025), 1), "1?"},
		{"signature of nobody", strings.Replace(good, "{", `{"signature_b58":"x",`, 1), "1?"},
		{"line cut short", good + "\n" + good[:30], "1@7why 2!"},
		{"line cut shorter", good + "\n" + good[:4], "1@7why 2!"},
		{"misspelled id", good + "\n" + strings.Replace(good, "anchor_id", "id", 1), "1@7why 2!"},
	} {
		file, err := anchors.ParseWithRevocations([]byte(fileOf(t, c.template)))
		var words []string
		for _, e := range file.Revocations {
			word := fmt.Sprint("@", e.Revocation.At.UnixMilli(), e.Revocation.Reason)
			switch {
			case errors.Is(e.Err, anchors.ErrUnreadable):
				word = "!"
			case e.Revocation.Anchor == anchors.ID{}:
				word = "-"
			case e.Err != nil:
				word = "?"
			}
			words = append(words, fmt.Sprint(e.Line, word))
		}
		if got := strings.Join(words, " "); err != nil || got != c.want {
			t.Errorf("%s: got %q, %v, want %q", c.name, got, err, c.want)
		}
	}
}
