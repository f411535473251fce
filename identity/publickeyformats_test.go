package identity_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// The keys of testdata/keys.txtar.
const (
	edHex = "080a1ce0e112a985e15f550d8bcd745eeab730159f4019f1229e2d6524690db8"
	k1Hex = "03fa32e3dd1969e0f7b24d5bb56ec1849c89530012a6a2caebf5cc819c19f07cf6"
)

// pasted returns a file's text as it arrives through an editor, a text box or a variable.
func pasted(text string) []string {
	all := []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", " "), strings.ReplaceAll(text, "\n", "")}
	if strings.HasPrefix(text, "----") {
		all = append(all, strings.ReplaceAll(text, "\n", `\n`))
	}
	return all
}

func der(text string) []byte {
	block, _ := pem.Decode([]byte(text))
	return block.Bytes
}

func TestAKeyFromAnyToolIsTheSameKey(t *testing.T) {
	f, std := identitytest.KeyFiles(t), base64.StdEncoding.EncodeToString
	long := uncompressed(must(identity.ParsePublicKey(k1Hex)))
	for digits, texts := range map[string][]string{
		edHex: {
			f["ed.pub"], f["edtext.pub"], f["ed.pub.jwk"], `{"keys": [` + f["ed.pub.jwk"] + `]}`, f["ssh.pub"], f["rfc4716.pub"],
			`from="10.0.0.1",no-pty ` + f["ssh.pub"], "build.example " + f["ssh.pub"], std(der(f["ed.pub"])), std(must(hex.DecodeString(edHex))),
		},
		k1Hex: {f["k1.pub"], f["k1c.pub"], f["k1.pub.jwk"], std(long), "0x" + hex.EncodeToString(long[1:]), hex.EncodeToString(der(f["k1.pub"]))},
	} {
		want := must(identity.ParsePublicKey(digits))
		for _, text := range texts {
			for _, s := range pasted(text) {
				if key, err := identity.ParsePublicKey(s); err != nil || key != want {
					t.Errorf("%q gave %s, %v", s, key, err)
				}
				if q, err := identity.ParseQuery(s); err != nil || q.Key != want {
					t.Errorf("the query %q gave %+v, %v", s, q, err)
				}
			}
		}
	}
}

func TestAKeyThatCannotBeUsedIsNamedAndNotQuoted(t *testing.T) {
	f := identitytest.KeyFiles(t)
	for s, want := range map[string]string{
		f["ed.pem"]: "private key", f["edenc.pem"]: "private key", f["ssh"]: "private key", f["ed.jwk"]: "private key", f["k1.pem"]: "private key",
		f["ed.pub"] + f["ed.pem"]: "private key", base64.StdEncoding.EncodeToString(der(f["k1.pem"])): "private key",
		f["x.pub"]: "X25519", f["p256.pub"]: "P-256", f["ecdsa.pub"]: "ecdsa-sha2-nistp256", f["cert.pem"]: "openssl x509 -pubkey",
		f["ed.pub"] + f["k1.pub"]: "several keys", f["ssh.pub"] + f["ecdsa.pub"]: "several keys",
		`{"keys": [` + f["ed.pub.jwk"] + "," + f["k1.pub.jwk"] + `]}`: "several keys",
		strings.Replace(f["ed.pub.jwk"], "Ed25519", "X25519", 1):      "X25519",
		f["ed.pub"][:70]: "cut short", f["ssh.pub"][:60]: "cut short", f["ed.pub.jwk"][:50]: "not valid JSON", `{"a": 1}`: "no kty",
		strings.Repeat("Ab", 10) + " " + strings.Repeat("Ab", 11) + "=": "%2B",
	} {
		_, err := identity.ParsePublicKey(s)
		wantError(t, err, want)
		_, err = identity.ParseQuery(s)
		wantError(t, err, want)
		for word := range strings.FieldsSeq(s) {
			if len(word) > 30 && strings.Contains(fmt.Sprint(err), word[10:30]) {
				t.Errorf("the error %q quotes its input", err)
			}
		}
		if errors.Is(err, identity.ErrPrivateKey) != (want == "private key") {
			t.Errorf("%q gave %v", s, err)
		}
	}
}

// With padding or a prefix, Base64 is never mistaken. Without, a word keeps the
// meaning that it has as Base58 or as an agent id.
func TestBase64NeverChangesWhatAWordMeant(t *testing.T) {
	seen := map[string]int{}
	for i := range 2000 {
		key := identitytest.Key(strconv.Itoa(i)).Public()
		padded := base64.StdEncoding.EncodeToString(key.Bytes())
		for _, s := range []string{padded, "ed25519:" + padded, base64.URLEncoding.EncodeToString(key.Bytes()), key.Base58()} {
			if q, err := identity.ParseQuery(s); err != nil || q.Key != key {
				t.Fatalf("%q gave %+v, %v; want %s", s, q, err, key)
			}
		}
		word := base64.RawURLEncoding.EncodeToString(key.Bytes())
		b, notBase58 := base58.Decode(word)
		asBase58, _ := identity.NewPublicKey(b)
		switch got, err := identity.ParsePublicKey(word); {
		case notBase58 != nil && got == key:
			seen["Base64"]++
		case !asBase58.IsZero() && got == asBase58:
			seen["Base58"]++
		case notBase58 == nil && strings.Contains(fmt.Sprint(err), "ambiguous") && strings.Contains(err.Error(), key.DID()):
			seen["ambiguous"]++
		default:
			t.Errorf("%q gave %s, %v", word, got, err)
		}
		if id, err := identity.ParseAgentID(word); err == nil {
			if q, err := identity.ParseQuery(word); err != nil || q != (identity.Query{Agent: id}) {
				t.Errorf("the agent id %q gave %+v, %v", word, q, err)
			}
		}
	}
	if len(seen) != 3 {
		t.Errorf("some case was never met: %v", seen)
	}
}

func TestALongNameIsNoKey(t *testing.T) {
	for i := range 100 {
		for _, s := range []string{fmt.Sprintf("acme-billing-agent-for-eu-west-number-%04d0", i), fmt.Sprintf("0xAbCd%036d0", i)} {
			if key, err := identity.ParsePublicKey(s); err == nil {
				t.Errorf("%s was read as %s", s, key)
			}
		}
	}
}

func TestASignedStatementTakesNoNewSpelling(t *testing.T) {
	key := alice.Public()
	padded, bare := base64.StdEncoding.EncodeToString(key.Bytes()), base64.RawURLEncoding.EncodeToString(key.Bytes())
	spki := base64.StdEncoding.EncodeToString(append(must(hex.DecodeString("302a300506032b6570032100")), key.Bytes()...))
	for _, s := range []string{padded, spki, "-----BEGIN PUBLIC KEY-----\n" + spki + "\n-----END PUBLIC KEY-----", `{"kty":"OKP","crv":"Ed25519","x":"` + bare + `"}`} {
		text := fmt.Appendf(nil, `{"action":"revoke","public_key":%q}`, s)
		_, err := identity.VerifyRevocation(identity.Signed{Text: text, Signature: alice.Sign(text)})
		wantError(t, err, key.String())
	}
}
