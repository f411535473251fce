package anchors_test

import (
	"bytes"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// A trust list that is stored and read again trusts no more and no less.
func FuzzParseTrust(f *testing.F) {
	issuer := `{"issuer_public_key_b58":"` + identitytest.Key("issuer").Public().Base58() + `","name":"x"`
	f.Add([]byte(`{"issuers":[` + issuer + `,"scopes":["kyb_verified"]}]}`))
	f.Add([]byte(`[` + issuer + `,"scopes":[]},` + issuer + `,"scopes":null}]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		trust, err := anchors.ParseTrust(data)
		if checkPrintable(t, err); err != nil {
			return
		}
		for _, issuer := range trust {
			var again anchors.Issuer
			first, err := json.Marshal(issuer)
			if err == nil {
				err = json.Unmarshal(first, &again)
			}
			if second, _ := json.Marshal(again); err != nil || !bytes.Equal(first, second) || (again.Scopes == nil) != (issuer.Scopes == nil) {
				t.Errorf("%+v came back as %+v, %v", issuer, again, err)
			}
		}
	})
}
