package identity_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

const (
	rotationText   = `{"action":"rotate","new_public_key":"$bob","old_public_key":"$alice"}`
	revocationText = `{"action":"revoke","public_key":"$alice"}`
)

// signed fills in the keys of a statement and signs it.
func signed(signer *identity.PrivateKey, template string) identity.Signed {
	text := []byte(strings.NewReplacer(
		"$alice", alice.Public().String(), "$ALICE", alice.Public().DID(),
		"$bob", bob.Public().String(), "$wallet", wallet.Public().String(),
	).Replace(template))
	return identity.Signed{Text: text, Signature: signer.Sign(text)}
}

func TestRotation(t *testing.T) {
	if got, want := identity.SignRotation(alice, bob.Public()), signed(alice, rotationText); !reflect.DeepEqual(got.Signed, want) {
		t.Errorf("signed %s, want %s", got.Text, want.Text)
	}
	for _, template := range []string{
		rotationText,
		`{"action":"rotate","new_public_key":"$bob=","old_public_key":"$ALICE"}`,
		`{"action":"rotate","new_public_key":"$bob","old_public_key":"$alice","reason":"routine"}`,
	} {
		s := signed(alice, template)
		want := identity.Rotation{Old: alice.Public(), New: bob.Public(), Signed: s}
		if got, err := identity.VerifyRotation(s); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %s to %s, %v", template, got.Old, got.New, err)
		}
	}
}

func TestRevocation(t *testing.T) {
	if got, want := identity.SignRevocation(alice), signed(alice, revocationText); !reflect.DeepEqual(got.Signed, want) {
		t.Errorf("signed %s, want %s", got.Text, want.Text)
	}
	for _, key := range []*identity.PrivateKey{alice, wallet} {
		want := identity.SignRevocation(key)
		if got, err := identity.VerifyRevocation(want.Signed); err != nil || got.Key != key.Public() || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %s, %v", want.Text, got.Key, err)
		}
	}
}

func TestOnlyTheKeyItselfSignsAStatement(t *testing.T) {
	redirected := signed(alice, rotationText)
	redirected.Signature = identity.SignRotation(alice, identity.GenerateKey(identity.Ed25519).Public()).Signature
	for _, s := range []identity.Signed{signed(bob, rotationText), redirected, {Text: redirected.Text}} {
		if _, err := identity.VerifyRotation(s); !errors.Is(err, identity.ErrSignature) {
			t.Errorf("a forged rotation gave %v", err)
		}
	}
	if _, err := identity.VerifyRevocation(signed(bob, revocationText)); !errors.Is(err, identity.ErrSignature) {
		t.Errorf("a forged revocation gave %v", err)
	}
}

func TestMalformedRotations(t *testing.T) {
	for template, want := range map[string]string{
		revocationText:     `action must be "rotate"`,
		rotationText + " ": "not canonical",
		`{"action":"rotate","old_public_key":"$alice","new_public_key":"$bob"}`:    "not canonical",
		`{"action":"rotate","new_public_key":"$ALICE","old_public_key":"$alice"}`:  "the same key",
		`{"action":"rotate","new_public_key":"$wallet","old_public_key":"$alice"}`: "new_public_key: a signing key must be Ed25519",
		`{"action":"rotate","new_public_key":"$bob","old_public_key":"$wallet"}`:   "old_public_key: a signing key must be Ed25519",
		`{"action":"rotate","old_public_key":"$alice"}`:                            "new_public_key: the key is empty",
		`{"action":"rotate","new_public_key":1,"old_public_key":"$alice"}`:         "not a string",
	} {
		_, err := identity.VerifyRotation(signed(alice, template))
		wantError(t, err, want)
	}
}

func TestMalformedRevocations(t *testing.T) {
	for template, want := range map[string]string{
		``:     "empty",
		`null`: `action must be "revoke"`,
		`[]`:   `action must be "revoke"`,
		`{"action":"rotate","public_key":"$alice"}`:                                         `action must be "revoke"`,
		`{"Action":"revoke","public_key":"$alice"}`:                                         `action must be "revoke"`,
		`{"payload":` + revocationText + `}`:                                                `action must be "revoke"`,
		`{"action":"revoke","public_key":"$bob","public_key":"$alice"}`:                     "duplicate key",
		`{"action":"revoke","public_key":"abc"}`:                                            "public_key: the key is 3 bytes",
		`{"action":"revoke","public_key":"$alice","z":"` + strings.Repeat("z", 2048) + `"}`: "limit",
	} {
		_, err := identity.VerifyRevocation(signed(alice, template))
		wantError(t, err, want)
	}
}

// Alice signs every input, so the fuzzer gets past the signature.
func FuzzStatements(f *testing.F) {
	f.Add(rotationText)
	f.Add(revocationText)
	f.Fuzz(func(t *testing.T, template string) {
		s := signed(alice, template)
		rotation, notRotation := identity.VerifyRotation(s)
		revocation, notRevocation := identity.VerifyRevocation(s)
		checkPrintable(t, notRotation)
		checkPrintable(t, notRevocation)
		switch {
		case notRotation == nil && notRevocation == nil:
			t.Errorf("%s serves two purposes", s.Text)
		case notRotation == nil && (rotation.Old != alice.Public() || rotation.New == rotation.Old || rotation.New.IsZero()):
			t.Errorf("%s rotates %s to %s", s.Text, rotation.Old, rotation.New)
		case notRevocation == nil && revocation.Key != alice.Public():
			t.Errorf("%s revokes %s", s.Text, revocation.Key)
		}
	})
}

func TestStatementTakesOnlyPlainSpellings(t *testing.T) {
	key := identitytest.Key("plain")
	for spelling, want := range map[string]bool{
		key.Public().String() + "=": true, key.Public().DID(): true, key.Public().Base58(): true,
		key.Public().String() + "==": false, " " + key.Public().String(): false,
	} {
		text := []byte(`{"action":"revoke","public_key":"` + spelling + `"}`)
		if _, err := identity.VerifyRevocation(identity.Signed{Text: text, Signature: key.Sign(text)}); (err == nil) != want {
			t.Errorf("%q: got %v", spelling, err)
		}
	}
}
