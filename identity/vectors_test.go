package identity_test

import (
	"bytes"
	"encoding/base64"
	"math"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func loadVectors[T any](t *testing.T, name string) T {
	t.Helper()
	var vectors T
	if err := json.Unmarshal(identitytest.Vectors(t, name), &vectors); err != nil {
		t.Fatal(err)
	}
	if reflect.ValueOf(vectors).IsZero() {
		t.Fatalf("%s is empty", name)
	}
	return vectors
}

func TestDIDKeyVectors(t *testing.T) {
	type vector struct {
		Seed string `json:"seed"`
		Pair struct {
			Base58 string `json:"publicKeyBase58"`
			JWK    struct {
				Secret string `json:"d"`
			} `json:"privateKeyJwk"`
		} `json:"verificationKeyPair"`
		Agreement struct {
			ID string `json:"id"`
		} `json:"keyAgreementKeyPair"`
	}
	for name, algorithm := range map[string]identity.Algorithm{"ed25519-x25519": identity.Ed25519, "secp256k1": identity.Secp256k1} {
		for did, v := range loadVectors[map[string]vector](t, "did-key/"+name+".json") {
			secret := unhex(v.Seed)
			if v.Seed == "" {
				secret = must(base64.RawURLEncoding.DecodeString(v.Pair.JWK.Secret))
			}
			key := must(identity.NewPrivateKey(algorithm, secret)).Public()
			if parsed, err := identity.ParsePublicKey(did); err != nil || parsed != key || key.DID() != did {
				t.Errorf("%s: derived %s; parsed %s, %v", did, key.DID(), parsed, err)
			}
			if v.Pair.Base58 != "" && key.Base58() != v.Pair.Base58 {
				t.Errorf("%s: Base58 is %s, want %s", did, key.Base58(), v.Pair.Base58)
			}
			if _, want, ok := strings.Cut(v.Agreement.ID, "#"); ok && key.Document().KeyAgreement[0].PublicKeyMultibase != want {
				t.Errorf("%s: key agreement is %+v, want %s", did, key.Document().KeyAgreement, want)
			}
		}
	}
}

func TestDIDDocumentVector(t *testing.T) {
	const name = "did-key/current-spec-ed25519-multikey-document.json"
	key := must(identity.ParsePublicKey(loadVectors[identity.Document](t, name).ID))
	got := must(identity.Canonicalize(must(json.Marshal(key.Document()))))
	// The vector is in DID 1.1's context, whose terms these two give to DID 1.0.
	vector := bytes.Replace(identitytest.Vectors(t, name), []byte(`"https://www.w3.org/ns/did/v1.1"`),
		[]byte(`"https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"`), 1)
	if want := must(identity.Canonicalize(vector)); !bytes.Equal(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestRFC0018Vectors(t *testing.T) {
	type vector struct {
		Key     string `json:"public_key"`
		DID     string `json:"did"`
		OnCurve bool   `json:"is_curve_point"`
	}
	for _, v := range loadVectors[[]vector](t, "openintent/did_key_vectors.json") {
		for _, spelling := range []string{v.Key, v.DID} {
			key, err := identity.ParsePublicKey(spelling)
			if !v.OnCurve {
				wantError(t, err, "not a point")
			} else if key.String() != v.Key || key.DID() != v.DID {
				t.Errorf("%s gave %s, %v", spelling, key, err)
			}
		}
	}
}

func TestRFC8785Vectors(t *testing.T) {
	for _, name := range []string{"arrays", "structures", "unicode", "values"} {
		got, err := identity.Canonicalize(identitytest.Vectors(t, "jcs-rfc8785/input/"+name+".json"))
		if want := identitytest.Vectors(t, "jcs-rfc8785/output/"+name+".json"); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, want)
		}
	}
}

func TestRFC8785Numbers(t *testing.T) {
	lines := strings.Fields(string(identitytest.Vectors(t, "jcs-rfc8785/es6-numbers-1000.txt")))
	if len(lines) != 1000 {
		t.Fatalf("read %d numbers, want 1000", len(lines))
	}
	for _, line := range lines {
		bits, want, _ := strings.Cut(line, ",")
		literal := strconv.AppendFloat(nil, math.Float64frombits(must(strconv.ParseUint(bits, 16, 64))), 'E', 20, 64)
		if got, err := identity.Canonicalize(literal); err != nil || string(got) != want {
			t.Errorf("%s gave %s, %v; want %s", literal, got, err, want)
		}
	}
}

func TestRFC8032Vectors(t *testing.T) {
	for _, v := range loadVectors[[]map[string]string](t, "ed25519-rfc8032/vectors.json") {
		key := must(identity.NewPrivateKey(identity.Ed25519, unhex(v["secretKey"])))
		public := must(identity.ParsePublicKey(v["publicKey"]))
		message, signature := unhex(v["message"]), unhex(v["signature"])
		if key.Public() != public || !bytes.Equal(key.Sign(message), signature) || !public.Verify(message, signature) {
			t.Errorf("%s: key %x, signature %x", v["name"], key.Public().Bytes(), key.Sign(message))
		}
	}
}

func TestEIP191Vectors(t *testing.T) {
	for _, v := range loadVectors[[]map[string]string](t, "eip-191/vectors.json") {
		message := []byte(v["message"])
		signer := must(identity.Recover(message, unhex(v["signature"])))
		if address, _ := signer.Address(); address.String() != v["address"] {
			t.Errorf("%s: recovered %s, want %s", v["name"], address, v["address"])
		}
		if v["privateKey"] == "" {
			continue
		}
		key := must(identity.NewPrivateKey(identity.Secp256k1, unhex(v["privateKey"])))
		if got := identity.FormatSignature(key.Sign(message)); got != v["signature"] {
			t.Errorf("%s: signed %s, want %s", v["name"], got, v["signature"])
		}
	}
}
