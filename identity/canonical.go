package identity

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// Canonicalize returns the RFC 8785 form of one JSON value. It refuses
// duplicate keys, invalid UTF-8, numbers beyond a double and nesting deeper
// than [MaxDepth], and names the place.
func Canonicalize(data []byte) ([]byte, error) { return canonicalize(data, false) }

// CanonicalizeExact is [Canonicalize] for what is about to be signed. It also
// refuses integer literals beyond 2^53, which canonical form would round, so
// that the signer signs the number it was given.
func CanonicalizeExact(data []byte) ([]byte, error) { return canonicalize(data, true) }

// CanonicalizeUnsigned is [Canonicalize] for what is stored and never signed. It
// keeps every digit of an integer beyond 2^53, and so departs from RFC 8785.
func CanonicalizeUnsigned(data []byte) ([]byte, error) {
	return canonicalize(data, false, jsontext.CanonicalizeRawInts(false))
}

func canonicalize(data []byte, exact bool, options ...jsontext.Options) ([]byte, error) {
	if err := scan(data, exact); err != nil {
		return nil, err
	}
	value := jsontext.Value(bytes.Clone(data))
	if err := value.Canonicalize(options...); err != nil {
		return nil, syntaxError(err)
	}
	return value, nil
}

// scan finds what jsontext would let through or silently round.
func scan(data []byte, exact bool) error {
	dec := jsontext.NewDecoder(bytes.NewBuffer(data))
	for {
		token, err := dec.ReadToken()
		if errors.Is(err, io.EOF) {
			return errors.New("the JSON is empty")
		}
		if err != nil {
			return syntaxError(err)
		}
		if dec.StackDepth() > MaxDepth {
			return fmt.Errorf("the JSON nests deeper than %d levels", MaxDepth)
		}
		if token.Kind() == '0' {
			if err := checkNumber(token.String(), exact); err != nil {
				return fmt.Errorf("%w%s", err, place(dec.StackPointer()))
			}
		}
		if dec.StackDepth() == 0 {
			return nil
		}
	}
}

func checkNumber(literal string, exact bool) error {
	if _, err := strconv.ParseFloat(literal, 64); err != nil {
		return errors.New("a number is too large for JSON")
	}
	if !exact || bytes.ContainsAny([]byte(literal), ".eE") {
		return nil
	}
	if n, err := strconv.ParseInt(literal, 10, 64); err != nil || n > 1<<53 || n < -(1<<53) {
		return errors.New("an integer is beyond 2^53 and would be rounded (send it as a string)")
	}
	return nil
}

func syntaxError(err error) error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok:
		return fmt.Errorf("invalid JSON: %w", err)
	case errors.Is(err, jsontext.ErrDuplicateName):
		return fmt.Errorf("the JSON has a duplicate key%s", place(syntax.JSONPointer))
	}
	return fmt.Errorf("invalid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
}

func place(p jsontext.Pointer) string {
	if p == "" {
		return ""
	}
	return fmt.Sprintf(" at %.120q", string(p))
}
