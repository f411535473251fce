package apikey

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func adopt(t *testing.T, store *Store, secret string) {
	t.Helper()
	hash, _, err := ParseForeign(secret, true)
	if err == nil {
		_, err = store.Adopt(hash, time.Now())
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnAdoptedKeyReplacesOnlyTheOneBefore(t *testing.T) {
	store := openStore(t)
	_, own, _ := store.Create(Scope{Admin: true}, adoptedNote, time.Now())
	for _, secret := range []string{own, "first", " second\n", "second"} {
		adopt(t, store, secret)
	}
	for secret, want := range map[string]Scope{own: {Admin: true}, "first": {}, "second": {Issuer: true}} {
		if got, _ := store.Check(secret); got != want {
			t.Errorf("%s has the scope %+v, want %+v", secret, got, want)
		}
	}
}

func TestPactsDefaultKeyWorksOnLoopbackOnly(t *testing.T) {
	if _, _, err := ParseForeign(pactDefault, false); !errors.Is(err, ErrInvalid) {
		t.Errorf("adopting it beyond loopback gave %v", err)
	}
	store := openStore(t)
	adopt(t, store, pactDefault)
	if _, err := store.Check(pactDefault); !errors.Is(err, ErrUnknown) {
		t.Errorf("using it beyond loopback gave %v", err)
	}
	store.ServeLoopbackOnly()
	if scope, err := store.Check(pactDefault); err != nil || !scope.Issuer {
		t.Errorf("using it on loopback gave %v, %v", scope, err)
	}
}

func TestParseForeign(t *testing.T) {
	for secret, want := range map[string]string{pactDefault: "well-known", "hunter2": "guessed", strings.Repeat("k", minAdopted): ""} {
		if _, warning, err := ParseForeign(secret, true); err != nil || !strings.Contains(warning, want) || (want == "") != (warning == "") {
			t.Errorf("%s: got %q, %v", secret, warning, err)
		}
	}
	for _, secret := range []string{" ", "two\nlines", strings.Repeat("k", maxAdopted+1)} {
		if _, _, err := ParseForeign(secret, true); !errors.Is(err, ErrInvalid) {
			t.Errorf("%.20q: got %v", secret, err)
		}
	}
}
