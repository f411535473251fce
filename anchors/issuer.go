package anchors

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Issuer is one entry of a [Trust]. Its JSON is an entry of Pact's
// trusted_issuers.json.
type Issuer struct {
	Key  identity.PublicKey
	Name string
	// Scopes lists the types that the issuer is trusted for. Nil, which is an
	// absent field in JSON, means every type; an empty list means none.
	Scopes []Type
}

// MarshalJSON writes the key in Base58, and keeps nil and empty scopes apart.
func (i Issuer) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Key    string `json:"issuer_public_key_b58"`
		Name   string `json:"name"`
		Scopes []Type `json:"scopes,omitzero"`
	}{i.Key.Base58(), i.Name, i.Scopes})
}

// UnmarshalJSON accepts the key in any spelling, and only scopes among [Types].
func (i *Issuer) UnmarshalJSON(data []byte) error {
	if value := jsontext.Value(data); value.Kind() != '{' || !value.IsValid() {
		return fmt.Errorf("an issuer must be a JSON object with %s", fieldIssuer)
	}
	o := split(data)
	spelled := o.text(fieldIssuer)
	if strings.HasPrefix(spelled, "PLACEHOLDER") {
		return fmt.Errorf("%s is still Pact's placeholder; put the issuer's public key there", fieldIssuer)
	}
	if spelled == "" {
		return fmt.Errorf("%s is missing, empty or not a string", fieldIssuer)
	}
	key, err := identity.ParsePublicKey(spelled)
	if err != nil {
		return fmt.Errorf("%s: %w", fieldIssuer, err)
	}
	if err := checkEd25519(fieldIssuer, key); err != nil {
		return err
	}
	scopes, err := decodeScopes(o)
	if err != nil {
		return err
	}
	*i = Issuer{Key: key, Name: o.text("name"), Scopes: scopes}
	return nil
}

func decodeScopes(issuer object) ([]Type, error) {
	if !issuer.isSet("scopes") {
		// Other members are free for notes, but a slip here would widen trust.
		for _, m := range issuer.without("scopes") {
			if strings.Contains(strings.ToLower(m.name), "scope") {
				return nil, fmt.Errorf(`%.60q is not a field of an issuer; call it "scopes"`, m.name)
			}
		}
		return nil, nil
	}
	var names []string
	if json.Unmarshal(issuer.get("scopes").value, &names) != nil {
		return nil, errors.New("scopes must be a list of anchor types")
	}
	scopes := make([]Type, len(names))
	for i, name := range names {
		var err error
		if scopes[i], err = ParseType(strings.TrimSpace(name)); err != nil {
			return nil, fmt.Errorf("scopes: %w", err)
		}
	}
	return scopes, nil
}

// ParseTrust reads Pact's trusted_issuers.json, or the bare list inside it, in
// any encoding that [usertext.Decode] takes. An error gives the line.
func ParseTrust(data []byte) (Trust, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	values, fault := splitStream(text)
	if fault != nil {
		return nil, fault.in(text)
	}
	var list member
	if len(values) == 1 {
		list = values[0]
	}
	if list.value.Kind() == '{' {
		list = list.children().get("issuers")
	}
	if list.value.Kind() != '[' {
		return nil, errors.New(`the file must hold one list of issuers, as in {"issuers": [{"issuer_public_key_b58": "…"}]}`)
	}
	trust := Trust{}
	for _, entry := range list.children() {
		var issuer Issuer
		if err := issuer.UnmarshalJSON(entry.value); err != nil {
			line, _ := usertext.Position(text, entry.offset)
			return nil, fmt.Errorf("the issuer at line %d: %w", line, err)
		}
		trust = append(trust, issuer)
	}
	return trust, nil
}
