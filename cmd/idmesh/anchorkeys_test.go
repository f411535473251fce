package main

import (
	"strings"
	"testing"
)

func TestParseKeyFile(t *testing.T) {
	spell := strings.NewReplacer("$S", secretKeyVariable, "$A", apiKeyVariable).Replace
	for text, want := range map[string]string{
		"\ufeff\r\n  k3y  \r\n":                        "k3y|",
		"# keys\nPORT=3100\n$S=k3y\n$A=a$b=c # note\n": "k3y|a$b=c",
		"export $S = \"k3y\"\r$A='a # b'":              "k3y|a # b",
		"$S=k3y\n$S=k3y\n$A=":                          "k3y|",
		"":                                             "neither a key nor a value",
		"$A=a":                                         "neither a key nor a value",
		"k3y\n\nother":                                 "line 3 gives",
		"\n$S=\"k3y":                                   "line 2 is neither",
		"k3y k3y":                                      "line 1 is neither",
	} {
		settings, err := parseKeyFile("file", []byte(spell(text)))
		if got := settings[secretKeyVariable].value + "|" + settings[apiKeyVariable].value; err == nil && got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
		if err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "k3y")) {
			t.Errorf("%q: got the error %q, want %q", text, err, want)
		}
	}
}
