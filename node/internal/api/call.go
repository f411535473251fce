package api

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/login"
)

// call is one request being served.
type call struct {
	*http.Request
	w      http.ResponseWriter
	query  url.Values
	scope  apikey.Scope  // set if the route needs a key
	bearer *login.Bearer // set if that key is a token
	body   []byte        // set by decode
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
	raw, err := io.ReadAll(http.MaxBytesReader(c.w, c.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return v, problem(http.StatusRequestEntityTooLarge, "too_large", "the body is over the limit of %d bytes", limit)
	}
	if err == nil {
		raw, err = usertext.Decode(raw)
	}
	if err != nil {
		return v, invalid("the body cannot be read: %v", err)
	}
	if c.body = bytes.TrimSpace(raw); len(c.body) == 0 {
		c.body = []byte("{}")
	}
	if err = json.Unmarshal(c.body, &v, options...); err == nil && c.body[0] == '{' {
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

func inWords(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return "a time such as 2030-01-31T12:00:00Z"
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

// These values of headers are shared by all answers, and never changed.
var (
	noStore  = []string{"no-store"} // a cached answer could outlive a revocation
	noSniff  = []string{"nosniff"}
	jsonType = []string{"application/json; charset=utf-8"}
)

var replyBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// reply writes body as JSON, unless it is a handler that writes for itself.
func (s *server) reply(c *call, status int, body any) {
	header := c.w.Header()
	header["Cache-Control"], header["X-Content-Type-Options"] = noStore, noSniff
	if handler, ok := body.(http.Handler); ok {
		handler.ServeHTTP(c.w, c.Request)
		return
	}
	data := replyBuffers.Get().(*bytes.Buffer)
	// An error may quote bytes of a URL that are not UTF-8.
	if err := json.MarshalWrite(data, body, jsontext.AllowInvalidUTF8(true)); err != nil {
		status, body = s.refuse(c, err)
		data.Reset()
		_ = json.MarshalWrite(data, body) // a wire.Error of our own words
	}
	data.WriteByte('\n')
	header["Content-Type"], header["Content-Length"] = jsonType, []string{strconv.Itoa(data.Len())}
	c.w.WriteHeader(status)
	_, _ = c.w.Write(data.Bytes()) // if the client has gone, there is nobody to tell
	if data.Reset(); data.Cap() <= maxKeptReply {
		replyBuffers.Put(data)
	}
}

// optionalTime writes the zero time as null.
func optionalTime(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}
