package api

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/node/internal/idempotency"
	"github.com/idmesh/idmesh/node/internal/login"
)

// call is one request being served.
type call struct {
	*http.Request
	w      http.ResponseWriter
	route  *route
	query  url.Values
	scope  apikey.Scope  // set if the route needs a key
	bearer *login.Bearer // set if that key is a token
	caller string        // and what tells it from others; it may be a secret
	apiKey string        // set if that key is no token
	body   []byte        // set by decode

	read    *budget.Read         // set if the route is costly
	attempt *idempotency.Attempt // set if it creates, under an Idempotency-Key
	kept    bool                 // the attempt's answer has been taken to be stored
}

// strictly is for the operator's routes, where an absent field often means "all"
// or "no limit", and so a misspelled one must not pass for absent.
var strictly = json.RejectUnknownMembers(true)

// decode reads the body, a JSON object, as a T. No body is an empty object, and
// by default unknown fields are ignored, as the protocols' own servers do.
func decode[T any](c *call, options ...json.Options) (T, error) {
	return decodeUpTo[T](c, maxBody, options...)
}

func decodeUpTo[T any](c *call, limit int64, options ...json.Options) (T, error) {
	var v T
	raw, err := c.readBody(limit)
	if err != nil {
		return v, err
	}
	if raw, err = usertext.Decode(raw); err != nil {
		return v, invalid("the body cannot be read: %v", err)
	}
	if c.body = bytes.TrimSpace(raw); len(c.body) == 0 {
		c.body = []byte("{}")
	}
	if err = json.Unmarshal(c.body, &v, append(options, anySpelling)...); err == nil && c.body[0] == '{' {
		return v, nil
	}
	if _, bad := identity.Canonicalize(c.body); bad != nil {
		return v, invalid("%v", bad)
	}
	if wrong, ok := errors.AsType[*json.SemanticError](err); ok && wrong.JSONPointer != "" {
		field := strings.TrimPrefix(string(wrong.JSONPointer), "/")
		if errors.Is(err, json.ErrUnknownName) {
			return v, invalid("this route has no field %.80q", field)
		}
		return v, invalid("%s must be %s", field, inWords(wrong.GoType))
	}
	return v, invalid("the body must be a JSON object")
}

func (c *call) readBody(limit int64) ([]byte, error) {
	raw, err := io.ReadAll(http.MaxBytesReader(c.w, c.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, problem(http.StatusRequestEntityTooLarge, "too_large", "the body is over the limit of %d bytes", limit)
	}
	if err != nil {
		return nil, invalid("the body cannot be read: %v", err)
	}
	return raw, nil
}

func inWords(t reflect.Type) string {
	switch {
	case t.Kind() == reflect.Pointer:
		return inWords(t.Elem())
	case t == reflect.TypeFor[time.Time]():
		return "a time with its zone, such as 2030-01-31T12:00:00Z"
	case t.Kind() == reflect.String:
		return "a string"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Slice:
		return "a list"
	case t.Kind() == reflect.Struct:
		return "an object"
	}
	return "a whole number in range"
}

// require takes pairs of a field's name and its value, and names the empty ones.
func require(pairs ...string) error {
	var missing []string
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] == "" {
			missing = append(missing, pairs[i])
		}
	}
	if missing != nil {
		return invalid("missing required fields: %s", strings.Join(missing, ", "))
	}
	return nil
}

// present returns a raw field for [require], to which null is as good as absent.
func present(raw []byte) string {
	if string(raw) == "null" {
		return ""
	}
	return string(raw)
}

func parseKey(field, text string) (identity.PublicKey, error) {
	key, err := identity.ParsePublicKey(text)
	if err != nil {
		return key, invalid("%s: %v", field, err)
	}
	return key, nil
}

// optionalTime writes the zero time as null.
func optionalTime(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}
