package anchors

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity/usertext"
)

// splitStream returns the JSON values that follow one another in a file.
func splitStream(text []byte) ([]member, *syntaxFault) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(text))
	var values []member
	for {
		m, err := skipValue(dec, text)
		switch {
		case errors.Is(err, io.EOF):
			return values, nil
		case errors.Is(err, errTooMany), err == nil && len(values) == maxItems:
			return nil, &syntaxFault{int(dec.InputOffset()), errTooMany}
		case err != nil:
			return nil, newSyntaxFault(err, len(text))
		}
		values = append(values, m)
	}
}

var errTooMany = fmt.Errorf("the file has over %d entries, which is the limit; if it is the right file, split it", maxItems)

// skipValue is [readMember] for a text of any size. It stops when the lists and
// objects that are open hold over maxItems values between them.
func skipValue(dec *jsontext.Decoder, text []byte) (member, error) {
	start := len(text) - len(bytes.TrimLeft(text[dec.InputOffset():], " \t\r\n"))
	for open := int64(0); open <= maxItems; {
		_, length := dec.StackIndex(dec.StackDepth())
		token, err := dec.ReadToken()
		if err != nil {
			return member{}, err
		}
		if kind := token.Kind(); kind == '}' || kind == ']' {
			open -= length
		} else {
			open++
		}
		if end := int(dec.InputOffset()); dec.StackDepth() == 0 {
			return member{value: text[start:end:end], offset: start}, nil
		}
	}
	return member{}, errTooMany
}

// syntaxFault is a place where a file stops being JSON.
type syntaxFault struct {
	offset int
	cause  error
}

func newSyntaxFault(err error, size int) *syntaxFault {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok, errors.Is(err, io.ErrUnexpectedEOF):
		return &syntaxFault{size, errors.New("the JSON is cut short")}
	case errors.Is(err, jsontext.ErrDuplicateName):
		return &syntaxFault{int(syntax.ByteOffset), fmt.Errorf("the JSON has a duplicate key %.60q", syntax.JSONPointer.LastToken())}
	}
	return &syntaxFault{int(syntax.ByteOffset), fmt.Errorf("invalid JSON: %w", syntax.Err)}
}

// in returns the fault as an error that names its place in text.
func (f *syntaxFault) in(text []byte) error {
	line, column := usertext.Position(text, f.offset)
	return fmt.Errorf("line %d, column %d: %w", line, column, f.cause)
}
