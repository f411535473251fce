package usertext

import (
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// CheckJSON returns where a text stops being one JSON value, or nil. The error
// quotes none of the text, which may be a secret.
func CheckJSON(text []byte) error {
	bad, ok := errors.AsType[*jsontext.SyntacticError](json.Unmarshal(text, new(jsontext.Value)))
	if !ok {
		return nil
	}
	line, column := Position(text, int(bad.ByteOffset))
	return fmt.Errorf("line %d, column %d: this is not valid JSON", line, column)
}
