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
		"$S: k3y\n$A: a:b==":                           "k3y|a:b==",
		"$S=k3y\n$A=`a#b`":                             "k3y|a#b",
		"CERT=\"one\n$A=two\"\n$S=k3y\nx y":            "line 4 is neither",
		"'k3y'":                                        "k3y|",
		"$S=k3y\n$A='${A}'":                            "k3y|${A}",
		"$S=k3y\n$A:value":                             "line 2 is neither",
		"$S=k3y\n$A=${KEY}":                            "line 2 gives REGISTRY_API_KEY a variable",
		"$S=k3y\n$A=\"$(cat key)\"":                    "line 2 gives REGISTRY_API_KEY a variable",
		"$S=k3y\n$A=`cat key`":                         "line 2 gives REGISTRY_API_KEY a variable",
		"k3y k3y":                                      "line 1 is neither",
	} {
		settings, err := parseKeyFile("file", []byte(spell(text)), func(w string) { t.Errorf("%q: warned %s", text, w) })
		if got := settings[secretKeyVariable].value + "|" + settings[apiKeyVariable].value; err == nil && got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
		if err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "k3y")) {
			t.Errorf("%q: got the error %q, want %q", text, err, want)
		}
	}
}

func TestParseKeyFileNamesALineThatIsNotUsedAsItSeems(t *testing.T) {
	for line, want := range map[string]string{
		"registry_api_key=s3cret":           "registry_api_key is not used; did you mean REGISTRY_API_KEY?",
		"PACT_REGISTRY_APIKEY=s3cret":       "did you mean REGISTRY_API_KEY?",
		"REGISTRY_ISSUER_PUBLIC_KEY=s3cret": "did you mean REGISTRY_ISSUER_PUBLIC_KEY_B58?",
		"REGISTRY_API_KEY=s3cret#more":      "a # follows the value",
		`REGISTRY_API_KEY="s3cret\"quoted"`: "backslash",
	} {
		var warned string
		_, err := parseKeyFile("file", []byte(secretKeyVariable+"=k3y\n"+line), func(w string) { warned += w })
		if err != nil || !strings.HasPrefix(warned, "file: line 2: ") || !strings.Contains(warned, want) || strings.Contains(warned, "s3cret") {
			t.Errorf("%s: got %q, %v; want %q", line, warned, err, want)
		}
	}
}
