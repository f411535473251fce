package safetext

import (
	"net/url"
	"testing"
)

func TestRedactorHidesEvenAShortPasswordOrToken(t *testing.T) {
	u, err := url.Parse("https://me:pw1@rpc.example/v2/path-secret?key=query-secret")
	if err != nil {
		t.Fatal(err)
	}
	got := Redactor(u, "tk2", "").Replace("v2 refused pw1, tk2, path-secret and query-secret at rpc.example")
	if want := "v2 refused (hidden), (hidden), (hidden) and (hidden) at (hidden)"; got != want {
		t.Errorf("got %q", got)
	}
}
