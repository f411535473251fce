package wire

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/go-json-experiment/json/jsontext"
)

// narrowing matches the optional fields of a [Service] or an [EnrolmentRule] without
// which it allows more.
var narrowing = regexp.MustCompile(`^/(deny|max_age|membership_max_age|token_life|rules/\d+/anchors(/\d+/issuer)?|key_life|ca_file)$`)

// CheckBlanks refuses the JSON of a [Service] or an [EnrolmentRule] if a field that would
// narrow it is null or "". Decoding takes that for an absent field, but it is more likely
// a template's variable that was not set. Other faults are left for the decoder to find.
func CheckBlanks(document []byte) error {
	for dec := jsontext.NewDecoder(bytes.NewReader(document)); ; {
		token, err := dec.ReadToken()
		if err != nil {
			return nil //nolint:nilerr // the end, or a fault for the decoder
		}
		isBlank := token.Kind() == 'n' || token.Kind() == '"' && token.String() == ""
		if isBlank && narrowing.MatchString(string(dec.StackPointer())) {
			return fmt.Errorf("%s is empty; give it a value, or leave it out if you mean to allow more", dec.StackPointer()[1:])
		}
	}
}
