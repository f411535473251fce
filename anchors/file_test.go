package anchors_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

func parseFile(t *testing.T, text string) []anchors.Entry {
	t.Helper()
	entries, err := anchors.ParseFile([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

// fileOf fills in a template. $A and $B are attestations named A and B; $a is A
// without its closing brace, and $idB is the id of B.
func fileOf(t testing.TB, template string) string {
	t.Helper()
	r := request()
	r.Method = "A"
	a := string(issue(t, r).JSON())
	r.Method = "B"
	b := issue(t, r)
	return strings.NewReplacer("$A", a, "$a", a[:len(a)-1], "$B", string(b.JSON()), "$idB", b.ID.String()).Replace(template)
}

// sketch gives each entry as its line, then its name or "?" for an error, then
// "!" if it is revoked.
func sketch(entries []anchors.Entry) string {
	var words []string
	for _, e := range entries {
		name := "?"
		if e.Err == nil {
			name = e.Attestation.Method
		}
		if e.Revoked {
			name += "!"
		}
		words = append(words, fmt.Sprint(e.Line, name))
	}
	return strings.Join(words, " ")
}

func inUTF16(s string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + s)) {
		b = append(b, byte(unit), byte(unit>>8))
	}
	return string(b)
}

var fileShapes = []struct{ name, template, want string }{
	{"one attestation", `$A`, "1A"},
	{"issue response", `{"anchor_attestation":$A}`, "1A"},
	{"list", "[\n$A,\n$B\n]", "2A 3B"},
	{"JSON Lines", "\n$A\n\n \t\n$B\n\n", "2A 5B"},
	{"issue responses appended by curl", `{"anchor_attestation":$A}{"anchor_attestation":$B}`, "1A 1B"},
	{"by-subject answer", `{"anchors":[$a,"revoked":true,"revoked_at_ms":1,"reason":"x"},$B]}`, "1A! 1B"},
	{"flag that is false", `$a,"revoked":false}`, "1A"},
	{"flag that is no boolean", `[$a,"revoked":"yes"},$B]`, "1? 1B"},
	{"resolve answers", `[{"status":"active","anchors":[{"attestation":$A,"revoked":false},{"attestation":$B,"revoked":true}]}]`, "1A 1B!"},
	{"export", `{"version":"anchors/1.0","anchors":[{"signer_public_key_b58":"x"}],"attestations":[$A,$B]}`, "1A 1B"},
	{"export that flags a summary", `{"anchors":[{"anchor_id":"$idB","revoked":true}],"attestations":[$A,$B]}`, "1A 1B!"},
	{"store with its revocations", "$A\n$B\n" + `{"anchor_id":"$idB","revoked_at_ms":1}`, "1A 2B!"},
	{"store with a broken revocation", "$A\n" + `{"anchor_id":"anchor-` + "\n$B", "1A 2? 3B"},
	{"list with strays", "[$A,\n7,\n{},\n$B]", "1A 2? 3? 4B"},
	{"attestation with an added field", `[$a,"note":1},$B]`, "1? 1B"},
	{"only a bad attestation", `$a,"note":1}`, "1?"},
	{"last line cut short", "$A\n$B\n$a", "1A 2B 3?"},
	{"first line cut short", "$a\n$B\n", "1? 2B"},
	{"line with a duplicate key", "$A\n$a,\"scheme\":1}\n$B", "1A 2? 3B"},
	{"files joined with their marks", "\ufeff$A\n\ufeff$B\n", "1A 2B"},
}

func TestParseFileShapes(t *testing.T) {
	savers := map[string]func(string) string{
		"plain":  strings.Clone,
		"BOM":    func(s string) string { return "\ufeff" + s },
		"CRLF":   func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":     func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"UTF-16": func(s string) string { return inUTF16(strings.ReplaceAll(s, "\n", "\r\n")) },
	}
	for _, c := range fileShapes {
		t.Run(c.name, func(t *testing.T) {
			for saver, save := range savers {
				if got := sketch(parseFile(t, save(fileOf(t, c.template)))); got != c.want {
					t.Errorf("%s: got %q, want %q", saver, got, c.want)
				}
			}
		})
	}
}

func TestParseFileIndented(t *testing.T) {
	text := jsontext.Value(fileOf(t, `{"attestations":[$A,$B]}`))
	if err := text.Indent(); err != nil {
		t.Fatal(err)
	}
	if got, want := sketch(parseFile(t, string(text))), "3A 20B"; got != want {
		t.Errorf("got %q, want %q in %s", got, want, text)
	}
}

func TestParseFileKeepsTheCause(t *testing.T) {
	entries := parseFile(t, strings.Replace(fileOf(t, "$A\n$B\n$a"), "demo", "prod", 1))
	if !errors.Is(entries[0].Err, identity.ErrSignature) {
		t.Errorf("an altered attestation gave %v", entries[0].Err)
	}
	wantError(t, entries[2].Err, "cut short")
}

func TestParseFileRefuses(t *testing.T) {
	for _, c := range []struct{ name, template, want string }{
		{"empty", "", "no attestation"},
		{"blank", "\ufeff \r\n", "no attestation"},
		{"empty list", "[]", "no attestation"},
		{"empty answer", `{"anchors":[]}`, "no attestation"},
		{"an API's error", "\n" + `{"error":"Unauthorized"}`, "no attestation; line 2"},
		{"Boxer's input", `{"anchors":[{"signer_public_key_b58":"x"}]}`, "Boxer"},
		{"a web page", "<html>\n</html>", "line 1, column 1: invalid JSON"},
		{"missing comma", "[\n$A\n$B\n,\n7\n]", "line 3, column 1"},
		{"trailing comma", "[\n$A,\n$B,\n]", "line 3, column"},
		{"document cut short", "{\n\"attestations\": [\n$A,\n$B", "cut short"},
		{"two lists under one name", "{\"anchors\":[$A],\n\"anchors\":[$B]}", `line 2, column 1: the JSON has a duplicate key "anchors"`},
		{"code page", "$A\n{\"x\":\"Caf\xe9\"}", "line 2, column 10: the byte 0xe9 is not UTF-8"},
		{"deep nesting", strings.Repeat("[", 5000) + "$A" + strings.Repeat("]", 5000), "nests too deep"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := anchors.ParseFile([]byte(fileOf(t, c.template)))
			wantError(t, err, c.want)
		})
	}
}

func FuzzParseFile(f *testing.F) {
	for _, c := range fileShapes {
		f.Add([]byte(fileOf(f, c.template)))
	}
	f.Add([]byte(inUTF16(fileOf(f, "$A"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, err := anchors.ParseFile(data)
		if (err == nil) == (len(entries) == 0) {
			t.Fatalf("%d entries and the error %v", len(entries), err)
		}
		if !slices.IsSortedFunc(entries, func(a, b anchors.Entry) int { return a.Line - b.Line }) {
			t.Errorf("lines are out of order: %s", sketch(entries))
		}
		checkPrintable(t, err)
		for _, e := range entries {
			if e.Line < 1 || (e.Err == nil) == (e.Attestation == nil) {
				t.Fatalf("bad entry %+v", e)
			}
			checkPrintable(t, e.Err)
		}
	})
}

func checkPrintable(t *testing.T, err error) {
	t.Helper()
	if err != nil && usertext.Printable(err.Error()) != err.Error() {
		t.Errorf("the error %q is not safe in a terminal", err)
	}
}
