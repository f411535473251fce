package oauth

import (
	"mime"
	"net/url"
	"slices"

	"github.com/idmesh/idmesh/node/wire"
)

// parseForm reads a body as RFC 6749 has it: a parameter with no value is absent,
// and none may be repeated but those that later RFCs allow.
func parseForm(contentType string, body []byte) (url.Values, error) {
	if contentType != wire.FormMediaType {
		if mediaType, _, _ := mime.ParseMediaType(contentType); mediaType != wire.FormMediaType {
			return nil, refuse(InvalidRequest, "the body must be a form, with the Content-Type %s", wire.FormMediaType)
		}
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, refuse(InvalidRequest, "the form cannot be read: %v", err)
	}
	for name, values := range form {
		form[name] = slices.DeleteFunc(values, func(v string) bool { return v == "" })
		if len(form[name]) > 1 && name != "resource" && name != "audience" {
			return nil, refuse(InvalidRequest, "the parameter %.40q is given more than once", name)
		}
	}
	return form, nil
}

// request is one for a token that is well formed. Nothing in it has been verified.
type request struct {
	assertion, clientID string
	targets             []string // each names the service
	scope               string
	grant               string // set only in an exchange
}

func parseRequest(contentType string, body []byte) (request, error) {
	form, err := parseForm(contentType, body)
	if err != nil {
		return request{}, err
	}
	r := request{
		assertion: form.Get("client_assertion"), clientID: form.Get("client_id"),
		targets: slices.Concat(form["resource"], form["audience"]), scope: form.Get("scope"),
	}
	switch grantType := form.Get("grant_type"); grantType {
	case wire.GrantClientCredentials:
	case wire.GrantTokenExchange:
		if r.grant, err = subjectToken(form); err != nil {
			return r, err
		}
	case "":
		return r, refuse(InvalidRequest, "grant_type is required")
	default:
		return r, refuse(UnsupportedGrantType, "grant_type must be %s or %s", wire.GrantClientCredentials, wire.GrantTokenExchange)
	}
	switch {
	case r.assertion == "":
		err = refuse(InvalidClient, "a client authenticates by private_key_jwt: send a client_assertion that the agent's key has signed")
	case form.Get("client_assertion_type") == "":
		err = refuse(InvalidRequest, "client_assertion_type is required")
	case form.Get("client_assertion_type") != wire.AssertionTypeJWT:
		err = refuse(InvalidClient, "client_assertion_type must be %s", wire.AssertionTypeJWT)
	case form.Get("client_secret") != "":
		err = refuse(InvalidRequest, "a client authenticates in one way only, so send no client_secret")
	}
	return r, err
}

// subjectToken returns the grant of an exchange by RFC 8693.
func subjectToken(form url.Values) (string, error) {
	switch wanted := form.Get("requested_token_type"); {
	case form.Get("subject_token") == "" || form.Get("subject_token_type") != wire.TokenTypeJWT:
		return "", refuse(InvalidRequest, "an exchange needs a grant as subject_token, with the subject_token_type %s", wire.TokenTypeJWT)
	case form.Get("actor_token") != "" || form.Get("actor_token_type") != "":
		return "", refuse(InvalidRequest, "the client is the actor, so send no actor_token")
	case wanted != "" && wanted != wire.TokenTypeAccess && wanted != wire.TokenTypeJWT:
		return "", refuse(InvalidRequest, "requested_token_type must be %s", wire.TokenTypeAccess)
	}
	return form.Get("subject_token"), nil
}
