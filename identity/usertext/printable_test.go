package usertext_test

import (
	"testing"

	"github.com/idmesh/idmesh/identity/usertext"
)

func TestPrintableEscapes(t *testing.T) {
	for s, want := range map[string]string{
		"\x1b[2J\a":                    `\x1b[2J\a`,
		"a\r\nb\tc\x00\x7f":            `a\r\nb\tc\x00\x7f`,
		"\u009b\u0085\u2028\u2029":     `\u009b\u0085\u2028\u2029`,
		"\u202egpj\u2066\u200f\u061c.": `\u202egpj\u2066\u200f\u061c.`,
		"Caf\xe9 \x9b \xf0\x9f":        `Caf\xe9 \x9b \xf0\x9f`,
	} {
		if got := usertext.Printable(s); got != want {
			t.Errorf("%+q gave %+q, want %+q", s, got, want)
		}
	}
}

func TestPrintableLeavesTextAlone(t *testing.T) {
	for _, s := range []string{"", `C:\new "x" \x1b`, "Café\u00a0e\u0301 東京\u3000 שלום", "👩\u200d💻 ❤\ufe0f", "می\u200cشود", "\ufffd"} {
		if got := usertext.Printable(s); got != s {
			t.Errorf("%+q became %+q", s, got)
		}
	}
}
