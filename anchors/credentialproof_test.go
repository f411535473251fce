package anchors

import (
	"bytes"
	"testing"
	"time"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestProofIsThatOfTheW3CVector(t *testing.T) {
	canonical := func(name string) []byte {
		data, err := identity.Canonicalize(identitytest.Vectors(t, "eddsa-jcs-2022/"+name))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	secret, _ := base58.Decode(split(canonical("keyPair.json")).text("privateKeyMultibase")[1:])
	key, err := identity.NewPrivateKey(identity.Ed25519, secret[2:])
	if err != nil {
		t.Fatal(err)
	}
	want := canonical("signedJCS.json")
	got, err := secure(canonical("unsigned.json"), key, time.Date(2023, 2, 24, 23, 36, 38, 0, time.UTC))
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("got  %s (%v)\nwant %s", got, err, want)
	}
	if signer, err := proofSigner(split(want)); err != nil || signer != key.Public() {
		t.Errorf("the signer is %s (%v)", signer, err)
	}
}

func TestAGoodProofByAStrangerIsNotTheIssuers(t *testing.T) {
	document := `{"@context":[],"issuer":"` + identitytest.Key("issuer").Public().DID() + `"}`
	for signer, good := range map[string]bool{"issuer": true, "stranger": false} {
		signed, err := secure([]byte(document), identitytest.Key(signer), time.Unix(0, 0))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := CredentialIssuer(signed); (err == nil) != good {
			t.Errorf("signed by the %s: %v", signer, err)
		}
	}
}
