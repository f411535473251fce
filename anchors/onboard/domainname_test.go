package onboard

import (
	"strings"
	"testing"
)

func TestDomainsAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]string{
		"Example.COM.":          "example.com",
		"Bücher.example":        "xn--bcher-kva.example",
		"xn--bcher-kva.example": "xn--bcher-kva.example",
		"faß.example":           "xn--fa-hia.example", // not fass.example, which has another owner
		"例え。テスト":                "xn--r8jz45g.xn--zckzah",
		"1.example.com":         "1.example.com",
	} {
		if got, err := ParseDomain(" " + text + "\r\n"); err != nil || got.String() != want {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestWhatIsNoDomain(t *testing.T) {
	for cause, texts := range map[string][]string{
		"such as example.com": {
			"", ".", "com", "localhost", "2130706433", "[::1]", "https://example.com", "example.com:8443", "example.com/a",
			"me@example.com", "*.example.com", "a b.com", "a..com", "example.com..", "-a.com", "a.com\nb.com", "caf\xe9.com",
			"example.com#", "example.com／a", strings.Repeat("a", 64) + ".com",
		},
		"not an address": {"127.0.0.1", "127.1", "0x7f.0x1", "１２７。０。０。１"},
		"a public name":  {"printer.local", "db.INTERNAL", "a.localhost", "1.0.0.127.in-addr.arpa"},
		"limit of 245":   {strings.Repeat("a.", 122) + "com"},
	} {
		for _, text := range texts {
			_, err := ParseDomain(text)
			t.Run(text, func(t *testing.T) { wantRefusal(t, err, ErrInvalid, cause) })
		}
	}
}
