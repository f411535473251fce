package nodetest

import (
	"errors"
	"net/url"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/wire"
)

// PostForm is [Caller.Post] with a form as the body.
func (c Caller) PostForm(path string, form url.Values) Answer {
	c.t.Helper()
	return c.With("Content-Type", wire.FormMediaType).Post(path, form.Encode())
}

// TokenRequest returns the form with which key asks this node for an access token.
func (c Caller) TokenRequest(key *identity.PrivateKey, audience string) url.Values {
	c.t.Helper()
	issuer := c.Get(wire.OAuthMetadataPath).Text("issuer")
	assertion, err := agentjwt.SignAssertion(key, key.Public().DID(), issuer, time.Now())
	if err != nil {
		c.t.Fatal(err)
	}
	return url.Values{
		"grant_type": {wire.GrantClientCredentials}, "resource": {audience},
		"client_assertion_type": {wire.AssertionTypeJWT}, "client_assertion": {assertion},
	}
}

// AccessToken returns one for key, with all the scopes that it is granted.
func (c Caller) AccessToken(key *identity.PrivateKey, audience string) string {
	c.t.Helper()
	return c.PostForm(wire.OAuthTokenPath, c.TokenRequest(key, audience)).Want(200, nil).Text("access_token")
}

// sentence returns the words of an error. OAuth's routes have a code in "error".
func (a Answer) sentence() string {
	text, _ := a.At("error_description").(string)
	if text == Absent {
		text, _ = a.At("error").(string)
	}
	return text
}

// checkForm asks only for the required fields, since OAuth ignores unknown ones.
func checkForm(schema *openapi3.Schema, body string) error {
	form, err := url.ParseQuery(body)
	for _, name := range schema.Required {
		if !form.Has(name) {
			err = errors.Join(err, errors.New("the field "+name+" is not required"))
		}
	}
	return err
}
