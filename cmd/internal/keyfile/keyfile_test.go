package keyfile

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func saying(phrase string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(phrase), nil }
}

func TestParse(t *testing.T) {
	f, std := identitytest.KeyFiles(t), base64.StdEncoding.EncodeToString
	block, _ := pem.Decode([]byte(f["ed.pem"]))
	seed := block.Bytes[len(block.Bytes)-32:]
	want, err := identity.NewPrivateKey(identity.Ed25519, seed)
	if err != nil {
		t.Fatal(err)
	}
	pair := slices.Concat(seed, want.Public().Bytes())
	for _, text := range []string{
		f["ed.pem"], f["edtext.pem"], f["cert.pem"] + f["ed.pem"], f["ed.jwk"], `{"keys": [` + f["ed.jwk"] + `]}`, f["ssh"], f["sshenc"],
		string(block.Bytes), std(block.Bytes), std(pair), hex.EncodeToString(pair), anchors.FormatSecretKey(want),
		"\ufeff" + strings.ReplaceAll(f["ssh"], "\n", "\r\n  "), strings.ReplaceAll(f["ed.pem"], "\n", `\n`),
	} {
		if key, err := Parse([]byte(text), saying("open up")); err != nil || key.Public() != want.Public() {
			t.Errorf("%q: got %v, %v", text, key, err)
		}
	}
	for text, cause := range map[string]string{
		"": "holds no", "\x30\x82\xff": "holds no", "{}": "holds no", f["ed.jwk"][:60]: "not valid JSON", "\n```json\n" + f["ed.jwk"]: "line 2, column 1",
		f["ed.pub"]: "public key", f["ssh.pub"]: "public key", f["ed.pub.jwk"]: "public key",
		f["p256.pem"]: "not an Ed25519", f["k1.pem"]: "not an Ed25519", f["k1.jwk"]: "not an Ed25519", f["ecdsa"]: "not an Ed25519",
		f["edenc.pem"]: "openssl pkey -in", f["sshenc"]: "does not open", f["ed.pem"] + f["ssh"]: "several", f["ssh"][:200]: "cut short",
		hex.EncodeToString(seed): "ambiguous", std(seed): "ambiguous", std(slices.Concat(seed, seed)): "do not belong together",
		strings.Replace(f["ed.jwk"], `"x":"C`, `"x":"D`, 1): "do not belong together",
	} {
		if _, err := Parse([]byte(text), saying("wrong")); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}
