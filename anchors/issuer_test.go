package anchors_test

import (
	stdjson "encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// trustFile fills in $KEY, the member that holds the issuer's key.
func trustFile(template string) string {
	return strings.ReplaceAll(template, "$KEY", `"issuer_public_key_b58":"`+issuer.Public().Base58()+`"`)
}

func TestIssuerJSONKeepsNoScopesApartFromAll(t *testing.T) {
	key := issuer.Public()
	trust := anchors.Trust{{Key: key, Name: "all"}, {Key: key, Scopes: []anchors.Type{}}, {Key: key, Scopes: []anchors.Type{anchors.KYBVerified}}}
	want := trustFile(`[{$KEY,"name":"all"},{$KEY,"name":"","scopes":[]},{$KEY,"name":"","scopes":["kyb_verified"]}]`)
	if got, err := stdjson.Marshal(trust); err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
	var got anchors.Trust
	if err := stdjson.Unmarshal([]byte(want), &got); err != nil || !reflect.DeepEqual(got, trust) {
		t.Errorf("got %#v, %v", got, err)
	}
}

func TestParseTrust(t *testing.T) {
	want := anchors.Trust{{Key: issuer.Public(), Name: "Café", Scopes: []anchors.Type{anchors.KYBVerified}}}
	list := trustFile(`[{$KEY, "name": "Café", "note": 1, "scopes": ["kyb_verified"]}]`)
	file := "{\r\n\"issuers\": " + list + "}\r\n"
	for _, text := range []string{
		list, file, "\ufeff" + file, inUTF16(file),
		strings.Replace(file, issuer.Public().Base58(), " "+issuer.Public().DID(), 1),
	} {
		if got, err := anchors.ParseTrust([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v", text, got, err)
		}
	}
	if got, err := anchors.ParseTrust([]byte(`{"issuers":[]}`)); err != nil || len(got) != 0 {
		t.Errorf("an empty list gave %+v, %v", got, err)
	}
}

func TestParseTrustRefusesFiles(t *testing.T) {
	for template, want := range map[string]string{
		``:                                   "one list of issuers",
		`{}`:                                 "one list of issuers",
		`{"issuers":null}`:                   "one list of issuers",
		`[{$KEY}] [{$KEY}]`:                  "one list of issuers",
		"{\"issuers\":[\n{$KEY}\n{$KEY}]}":   "line 3, column 1",
		"[{$KEY,\n\"name\":\"Caf\xe9\"}]":    "line 2",
		`[{$KEY,"scopes":[],"scopes":null}]`: "duplicate key",
	} {
		_, err := anchors.ParseTrust([]byte(trustFile(template)))
		wantError(t, err, want)
	}
}

func TestParseTrustRefusesEntries(t *testing.T) {
	wallet := identitytest.Wallet("wallet").Public().String()
	for entry, want := range map[string]string{
		`null`:                            "must be a JSON object",
		`{"name":"x"}`:                    "issuer_public_key_b58 is missing",
		`{"issuer_public_key_b58":"abc"}`: "issuer_public_key_b58: the key is 3 bytes",
		`{"issuer_public_key_b58":"PLACEHOLDER_X"}`:  "placeholder",
		`{"issuer_public_key_b58":"` + wallet + `"}`: "Ed25519",
		`{$KEY,"scopes":"kyb_verified"}`:             "scopes must be a list",
		`{$KEY,"scopes":["kyb"]}`:                    `"kyb" is not an anchor type`,
		`{$KEY,"scope":["kyb_verified"]}`:            `call it "scopes"`,
		`{$KEY,"Scopes":[]}`:                         `call it "scopes"`,
	} {
		_, err := anchors.ParseTrust([]byte(trustFile("{\"issuers\":[\n{$KEY},\n" + entry + "]}")))
		wantError(t, err, "line 3", want)
	}
}
