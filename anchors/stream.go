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
		m, err := readMember(dec, text)
		if errors.Is(err, io.EOF) {
			return values, nil
		}
		if err != nil {
			return nil, newSyntaxFault(err, len(text))
		}
		values = append(values, m)
	}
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
