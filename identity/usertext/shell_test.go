package usertext

import "testing"

func TestShellWord(t *testing.T) {
	for text, want := range map[string]string{
		"/srv/josé/.idmesh": "/srv/josé/.idmesh",
		"":                  "''",
		"my home":           "'my home'",
		"it's $(id)":        `'it'\''s $(id)'`,
		"a[1]{b}!":          "'a[1]{b}!'",
	} {
		if got := ShellWord(text); got != want {
			t.Errorf("%q gave %s, want %s", text, got, want)
		}
	}
}
