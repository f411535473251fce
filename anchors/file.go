package anchors

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Entry is one attestation of a file, or one thing that stands in the place of
// one. Exactly one of Attestation and Err is set.
type Entry struct {
	Line        int // where the entry begins, from 1
	Attestation *Attestation
	Err         error // the cause alone, without the line
	Revoked     bool  // by the file's own word, which nobody signed
}

// ParseFile reads the attestations of a file, in any encoding that
// [usertext.Decode] takes. The file may hold one attestation, an issue
// response, a by-subject or resolve answer, an export with "attestations", or
// several of these as a list or as JSON Lines.
//
// A bad attestation or a broken line of JSON Lines is an entry with Err, and the
// rest is still read. The error is for a file that cannot be read at all or that
// holds no attestation, so a nil error comes with at least one entry.
func ParseFile(data []byte) ([]Entry, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	f := fileReader{text: text, line: 1, revoked: map[ID]bool{}}
	values, fault := splitStream(text)
	for _, value := range values {
		f.read(value, 0, false)
	}
	if fault != nil && !f.readLines() {
		return nil, fault.in(text)
	}

	switch {
	case len(f.entries) == 0:
		return nil, errors.New("the file holds no attestation")
	case !f.found:
		return nil, fmt.Errorf("the file holds no attestation; line %d: %w", f.entries[0].Line, f.entries[0].Err)
	}
	for i, e := range f.entries {
		if e.Err == nil && f.revoked[e.Attestation.ID] {
			f.entries[i].Revoked = true
		}
	}
	return f.entries, nil
}

// fileReader gathers entries in the order of the file, so it counts each line
// once.
type fileReader struct {
	text         []byte
	offset, line int // of the latest entry
	entries      []Entry
	found        bool        // some entry was meant as an attestation
	revoked      map[ID]bool // the anchors that the file anywhere calls revoked
}

// wrappers are the members that hold attestations. An export has unsigned
// "anchors" beside its "attestations", so the order matters.
var wrappers = []string{"attestations", "anchor_attestation", "attestation", "anchors"}

func (f *fileReader) read(m member, depth int, revoked bool) {
	switch kind := m.value.Kind(); {
	case depth > maxWrapping:
		f.add(m.offset, Entry{Err: errors.New("the JSON nests too deep for a file of attestations")})
	case kind == '[':
		for _, item := range m.children() {
			f.read(item, depth+1, revoked)
		}
	case kind == '{':
		f.readObject(m, depth, revoked)
	default:
		f.add(m.offset, Entry{Err: errors.New("an attestation must be a JSON object")})
	}
}

func (f *fileReader) readObject(m member, depth int, revoked bool) {
	o := m.children()
	flag := o.get("revoked").value.Kind()
	revoked = revoked || flag == 't'
	signed := o.has(fieldSignature) || o.has(fieldSubject) && o.has(fieldIssuer)
	f.found = f.found || signed

	e := Entry{Revoked: revoked}
	switch wrapper := slices.IndexFunc(wrappers, o.has); {
	case o.isSet("revoked") && flag != 't' && flag != 'f':
		e.Err = errors.New("revoked must be true or false")
	case signed:
		e.Attestation, e.Err = Parse(m.value)
		f.noteRevoked(o)
	case wrapper >= 0:
		f.read(o.get(wrappers[wrapper]), depth+1, revoked)
		f.noteSummaries(o)
		return
	case o.has("signer_public_key_b58"):
		e.Err = errors.New(`this is a Boxer entry, which has no signature; use an export with "attestations"`)
	default:
		e.Err = fmt.Errorf("this object is not an attestation: it has no %s", fieldSignature)
	}
	f.add(m.offset, e)
}

// noteSummaries keeps the revocations that an export states only in its
// unsigned "anchors".
func (f *fileReader) noteSummaries(export object) {
	if summaries := export.get("anchors").value; export.has("attestations") && summaries.Kind() == '[' {
		for _, summary := range split(summaries) {
			if summary.value.Kind() == '{' {
				f.noteRevoked(split(summary.value))
			}
		}
	}
}

func (f *fileReader) noteRevoked(o object) {
	if id, err := ParseID(o.text(fieldID)); err == nil && o.get("revoked").value.Kind() == 't' {
		f.revoked[id] = true
	}
}

func (f *fileReader) add(offset int, e Entry) {
	lines, _ := usertext.Position(f.text[f.offset:], offset-f.offset)
	f.offset, f.line = offset, f.line+lines-1
	e.Line = f.line
	f.entries = append(f.entries, e)
}

// readLines reads a file that is not JSON as a whole, one line at a time. It
// reports whether that made sense: whether half of the lines or more are
// objects. If not, the file is a broken document and not JSON Lines.
func (f *fileReader) readLines() bool {
	objects, others := 0, 0
	for start := 0; start < len(f.text); {
		end := len(f.text)
		if n := bytes.IndexAny(f.text[start:], "\r\n"); n >= 0 {
			end = start + n
		}
		// Joining files leaves their byte-order marks at the starts of lines.
		line := bytes.TrimPrefix(f.text[start:end], []byte("\ufeff"))
		start = end - len(line)
		values, fault := splitStream(line)
		if fault != nil {
			f.add(start, Entry{Err: fault.cause})
			others++
		}
		for _, value := range values {
			value.offset += start
			f.read(value, 0, false)
			if value.value.Kind() == '{' {
				objects++
			} else {
				others++
			}
		}
		start = end + 1
	}
	return objects > 0 && objects >= others
}
