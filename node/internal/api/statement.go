package api

import (
	"errors"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
)

// verifyStatement checks a signature over some fields of the body, as they were
// received. A signature that cannot be read is a bad signature like any other.
func verifyStatement[T any](c *call, signature string, covers func(field string) bool, verify func(identity.Signed) (T, error)) (T, error) {
	var none T
	var fields map[string]jsontext.Value
	if err := json.Unmarshal(c.body, &fields); err != nil {
		return none, invalid("%v", err)
	}
	for name := range fields {
		if !covers(name) {
			delete(fields, name)
		}
	}
	text, err := json.Marshal(fields)
	if err == nil {
		text, err = identity.Canonicalize(text)
	}
	if err != nil {
		return none, invalid("%v", err)
	}
	bytes, unreadable := identity.ParseSignature(signature)
	statement, err := verify(identity.Signed{Text: text, Signature: bytes})
	switch {
	case err != nil && !errors.Is(err, identity.ErrSignature):
		return none, invalid("%v", err)
	case unreadable != nil:
		return none, badSignature(unreadable)
	}
	return statement, err
}

func badSignature(cause error) error { return problem(http.StatusForbidden, "forbidden", "%v", cause) }
