package api

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// anySpelling lets a body hold a time in any ISO 8601 spelling, a JWK as an
// object where a key is expected as a string, and a whole number as a float.
var anySpelling = json.WithUnmarshalers(json.JoinUnmarshalers(
	json.UnmarshalFromFunc(readTime), json.UnmarshalFromFunc(readJWK), json.UnmarshalFunc(readWholeNumber),
))

// readWholeNumber takes 60.0, as Python writes timedelta.total_seconds().
func readWholeNumber(text []byte, n *int) error {
	return json.Unmarshal(bytes.TrimSuffix(text, []byte(".0")), n)
}

func readTime(dec *jsontext.Decoder, t *time.Time) error {
	if dec.PeekKind() != '"' {
		return errors.ErrUnsupported // so the usual rule applies
	}
	token, err := dec.ReadToken()
	if err == nil {
		*t, err = usertext.ParseTime(token.String(), nil)
	}
	return err
}

// keyFields are the fields of request bodies that name a key.
var keyFields = []jsontext.Pointer{"/public_key", "/subject_signer_public_key_b58", "/signer", "/issuer"}

func readJWK(dec *jsontext.Decoder, text *string) error {
	if dec.PeekKind() != '{' || !slices.Contains(keyFields, dec.StackPointer()) {
		return errors.ErrUnsupported
	}
	value, err := dec.ReadValue()
	*text = string(value)
	return err
}

// noteBase64 adds a hint to "not found" if the query, which was read as an agent id or as
// Base58, is also a key in unpadded Base64. That key is not looked up instead, because an
// agent that later took the text as its name would then answer for the key.
func noteBase64(err error, asked string, read identity.Query) error {
	if !errors.Is(err, registry.ErrNotFound) {
		return err
	}
	for _, spelling := range []string{asked, "ed25519:" + asked} {
		if key, notKey := identity.ParsePublicKey(spelling); notKey == nil && key != read.Key {
			return fmt.Errorf("%w; the query is ambiguous: if it is a key in Base64 with no padding, ask for %s", err, key.DID())
		}
	}
	return err
}
