package anchors

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// object is a JSON object, or a list, split one level deep. Its members keep
// their bytes, so the several texts of one attestation are spliced from one
// canonical form and nothing is encoded twice.
type object []member

type member struct {
	name   string // empty in a list
	value  jsontext.Value
	offset int // of value, in the text that was split
}

// split takes apart an object or list that is known to be valid JSON. The
// members share its memory.
func split(valid []byte) object {
	dec := jsontext.NewDecoder(bytes.NewBuffer(valid), jsontext.AllowDuplicateNames(true))
	open, _ := dec.ReadToken()
	named := open.Kind() == '{'
	o := make(object, 0, 16)
	for {
		var name string
		if named {
			token, err := dec.ReadToken()
			if err != nil || token.Kind() != '"' {
				return o
			}
			name = token.String()
		}
		m, err := readMember(dec, valid)
		if err != nil {
			return o // the end of a list
		}
		m.name = name
		o = append(o, m)
	}
}

// readMember returns the next value of a decoder that is reading text.
func readMember(dec *jsontext.Decoder, text []byte) (member, error) {
	value, err := dec.ReadValue()
	if err != nil {
		return member{}, err
	}
	end := int(dec.InputOffset())
	start := end - len(value)
	return member{value: text[start:end:end], offset: start}, nil
}

// children splits m's value, and counts offsets from where m's is counted.
func (m member) children() object {
	o := split(m.value)
	for i := range o {
		o[i].offset += m.offset
	}
	return o
}

// get returns the named member, whose value is nil if there is none.
func (o object) get(name string) member {
	for _, m := range o {
		if m.name == name {
			return m
		}
	}
	return member{}
}

func (o object) has(name string) bool { return o.get(name).value != nil }

// isSet reports whether the named member is present and not null.
func (o object) isSet(name string) bool { return o.has(name) && o.get(name).value.Kind() != 'n' }

// text returns the named member if it is a string, and otherwise "".
func (o object) text(name string) string {
	value := o.get(name).value
	if value.Kind() != '"' {
		return ""
	}
	text, _ := jsontext.AppendUnquote(nil, value) // the value is valid
	return string(text)
}

// with returns a copy of a sorted object with one member set. The name must be
// ASCII, against which Go and RFC 8785 order all strings alike.
func (o object) with(name string, value jsontext.Value) object {
	o = o.without(name)
	i := slices.IndexFunc(o, func(m member) bool { return m.name > name })
	if i < 0 {
		i = len(o)
	}
	return slices.Insert(o, i, member{name: name, value: value})
}

// without returns a copy that lacks the named members.
func (o object) without(names ...string) object {
	kept := make(object, 0, len(o)+1)
	for _, m := range o {
		if !slices.Contains(names, m.name) {
			kept = append(kept, m)
		}
	}
	return kept
}

// encode returns the object's text, which is canonical if the members are
// sorted and their values canonical.
func (o object) encode() []byte {
	size := len("{}")
	for _, m := range o {
		size += len(m.name) + len(m.value) + len(`"":,`)
	}
	text := append(make([]byte, 0, size), '{')
	for i, m := range o {
		if i > 0 {
			text = append(text, ',')
		}
		text, _ = jsontext.AppendQuote(text, m.name) // the name is valid UTF-8
		text = append(append(text, ':'), m.value...)
	}
	return append(text, '}')
}

var null = jsontext.Value("null")

// quote returns the canonical JSON of a string that is valid UTF-8.
func quote(s string) jsontext.Value {
	value, _ := jsontext.AppendQuote(make([]byte, 0, len(s)+len(`""`)), s)
	return value
}
