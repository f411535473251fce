package enrolment

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// claims is the JSON of a token's claims, or of a value within them.
type claims jsontext.Value

// pointerTo reads a JSON Pointer, or the plain name of a claim at the top level.
func pointerTo(name string) (jsontext.Pointer, bool) {
	if strings.HasPrefix(name, "/") {
		return jsontext.Pointer(name), jsontext.Pointer(name).IsValid()
	}
	return jsontext.Pointer("").AppendToken(name), name != ""
}

// at returns the value at a pointer, or nil.
func (c claims) at(pointer jsontext.Pointer) claims {
	for step := range pointer.Tokens() {
		var members map[string]jsontext.Value
		items := c.items()
		if i, err := strconv.Atoi(step); err == nil && 0 <= i && i < len(items) {
			c = claims(items[i])
		} else if json.Unmarshal(c, &members) == nil {
			c = claims(members[step])
		} else {
			return nil
		}
	}
	return c
}

// items returns nil unless the value is a list.
func (c claims) items() (items []jsontext.Value) {
	if json.Unmarshal(c, &items) != nil {
		return nil
	}
	return items
}

// text returns a string's contents, or a number or boolean as it is written.
func (c claims) text() (text string, ok bool) {
	switch jsontext.Value(c).Kind() {
	case '"':
		ok = json.Unmarshal(c, &text) == nil
		return text, ok
	case '0', 't', 'f':
		return string(c), true
	default:
		return "", false
	}
}

// texts returns the value's text, or that of each item if it is a list.
func (c claims) texts() (texts []string) {
	for _, item := range append(c.items(), jsontext.Value(c)) {
		if text, ok := claims(item).text(); ok {
			texts = append(texts, text)
		}
	}
	return texts
}
