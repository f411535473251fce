package identity_test

import (
	"crypto/ecdh"
	"crypto/sha512"
	"reflect"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

func didKey(codec string, key []byte) string {
	return "did:key:z" + base58.Encode(append(unhex(codec), key...))
}

func TestDIDHasTheTwoByteMulticodec(t *testing.T) {
	if got := alice.Public().DID(); got != didKey("ed01", alice.Public().Bytes()) || !strings.HasPrefix(got, "did:key:z6Mk") {
		t.Errorf("the Ed25519 DID is %s", got)
	}
	_, err := identity.ParsePublicKey(didKey("ed", alice.Public().Bytes()))
	wantError(t, err, "not ed01")
}

func TestWalletHasOneDIDInEitherLength(t *testing.T) {
	want := didKey("e701", wallet.Public().Bytes())
	for _, b := range [][]byte{wallet.Public().Bytes(), uncompressed(wallet.Public())} {
		for _, key := range []identity.PublicKey{must(identity.NewPublicKey(b)), must(identity.ParsePublicKey(didKey("e701", b)))} {
			if key.DID() != want || !strings.HasPrefix(key.DID(), "did:key:zQ3s") {
				t.Errorf("%d bytes gave %s, want %s", len(b), key.DID(), want)
			}
		}
	}
}

func TestMalformedDIDs(t *testing.T) {
	key := alice.Public()
	for did, want := range map[string]string{
		"did:example:123":                        "not a did:key",
		"did:key:":                               `begin with "z"`,
		"did:key:" + key.DID()[9:]:               `begin with "z"`,
		"did:key:z":                              "not Base58",
		"did:key:z2":                             "not Base58",
		key.DID() + "/path":                      "not Base58",
		key.DID() + "#":                          "fragment",
		key.DID() + "#" + bob.Public().DID()[8:]: "fragment",
		didKey("ec01", key.Bytes()):              "prefix is ec01",
		didKey("00ed01", key.Bytes()):            "prefix is 00ed",
		didKey("ed01", key.Bytes()[1:]):          "31 bytes",
		didKey("ed01", wallet.Public().Bytes()):  "wrong size",
		didKey("e701", key.Bytes()):              "wrong size",
		didKey("ed01", make([]byte, 32)):         "small order",
	} {
		_, err := identity.ParsePublicKey(did)
		wantError(t, err, want)
	}
}

func TestDocument(t *testing.T) {
	for _, key := range []*identity.PrivateKey{alice, wallet} {
		did := key.Public().DID()
		suffix := strings.TrimPrefix(did, "did:key:")
		id := []string{did + "#" + suffix}
		want := identity.Document{
			Context: []string{"https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"}, ID: did,
			VerificationMethod: []identity.VerificationMethod{{ID: id[0], Type: "Multikey", Controller: did, PublicKeyMultibase: suffix}},
			Authentication:     id, AssertionMethod: id, CapabilityDelegation: id, CapabilityInvocation: id,
		}
		if key == alice {
			// The holder's side of the conversion: X25519 of the hashed seed.
			hashed := sha512.Sum512(key.Secret())
			x := didKey("ec01", must(ecdh.X25519().NewPrivateKey(hashed[:32])).PublicKey().Bytes())[8:]
			want.KeyAgreement = []identity.VerificationMethod{{ID: did + "#" + x, Type: "Multikey", Controller: did, PublicKeyMultibase: x}}
		}
		if got := key.Public().Document(); !reflect.DeepEqual(got, want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	}
}
