package anchors

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity/usertext"
)

// File is all that a file says about anchors.
type File struct {
	Entries     []Entry
	Revocations []RevocationEntry
}

// Entry is one attestation of a file, or one thing that stands in the place of
// one. Exactly one of Attestation and Err is set.
type Entry struct {
	Line        int // where the entry begins, from 1
	Attestation *Attestation
	Err         error // the cause alone, without the line
	Revoked     bool  // by the file's own word, signed or not
}

// RevocationEntry is one place where a file calls an anchor revoked: a signed
// revocation, a line of Pact's revocations.jsonl, or a "revoked": true.
type RevocationEntry struct {
	Line int
	// Revocation has been verified if it is signed and Err is nil. With Err it has
	// only its Anchor, which is zero if the entry names none.
	Revocation Revocation
	Err        error
}

// ErrUnreadable is wrapped by the Err of a [RevocationEntry] that is too broken
// to tell which anchor it revokes. Any anchor of its registry is then in doubt.
var ErrUnreadable = errors.New("this may be a revocation, and cannot be read")

// ParseFile reads the attestations of a file, in any encoding that
// [usertext.Decode] takes. The file may hold one attestation, an issue
// response, a by-subject or resolve answer, an [Export], or several of these as
// a list or as JSON Lines.
//
// A bad attestation or a broken line of JSON Lines is an entry with Err, and the
// rest is still read. The error is for a file that cannot be read at all, that
// holds no attestation, or that has over a million entries or 100,000 bad ones. So
// a nil error comes with at least one entry.
func ParseFile(data []byte) ([]Entry, error) {
	file, err := ParseWithRevocations(data)
	if err != nil {
		return nil, err
	}
	switch {
	case len(file.Entries) == 0 && len(file.Revocations) > 0:
		return nil, errors.New("the file holds no attestation, only revocations")
	case len(file.Entries) == 0:
		return nil, errors.New("the file holds no attestation")
	}
	for _, r := range file.Revocations {
		if errors.Is(r.Err, ErrUnreadable) {
			file.Entries = append(file.Entries, Entry{Line: r.Line, Err: r.Err})
		}
	}
	slices.SortStableFunc(file.Entries, func(a, b Entry) int { return cmp.Compare(a.Line, b.Line) })
	return file.Entries, nil
}

// ParseWithRevocations is [ParseFile] for a file that may also hold revocations,
// or only those, or nothing.
func ParseWithRevocations(data []byte) (File, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return File{}, err
	}
	f := fileReader{text: text, line: 1}
	values, fault := splitStream(text)
	for _, value := range values {
		f.read(value, 0, nil)
	}
	if fault != nil && (errors.Is(fault.cause, errTooMany) || !f.readLines()) {
		return File{}, fault.in(text)
	}
	return f.finish()
}

// fileReader gathers what a file holds.
type fileReader struct {
	File
	text         []byte
	offset, line int     // of the latest entry
	strays       []Entry // meant neither as attestations nor as revocations, as far as can be told
	ledger       bool    // some revocation stands by itself
	items        int     // the values and broken lines that were looked at
	faults       int     // the entries of any kind that have an error
	overLimit    error   // why reading has stopped
}

// admit counts one more value or broken line, and reports whether to read it.
func (f *fileReader) admit() bool {
	// The lists and objects around an entry count too, so there is room for them.
	if f.items++; f.items > 3*maxItems || len(f.Entries)+len(f.Revocations) > maxItems {
		f.overLimit = cmp.Or(f.overLimit, errTooMany)
	}
	return f.overLimit == nil
}

// count notes the outcome of an entry.
func (f *fileReader) count(line int, err error) {
	if err == nil {
		return
	}
	if f.faults++; f.faults == maxFaults+1 {
		f.overLimit = fmt.Errorf("over %d entries are bad, so the rest was not read; the last is at line %d: %w", maxFaults, line, err)
	}
}

func (f *fileReader) addEntry(e Entry) {
	f.count(e.Line, e.Err)
	f.Entries = append(f.Entries, e)
}

func (f *fileReader) addRevocation(e RevocationEntry) {
	f.count(e.Line, e.Err)
	f.Revocations = append(f.Revocations, e)
}

func (f *fileReader) finish() (File, error) {
	switch {
	case f.overLimit != nil:
		return File{}, f.overLimit
	case f.ledger:
		for _, stray := range f.strays {
			f.addUnreadable(stray)
		}
	case len(f.Entries) == 0 && len(f.strays) > 0:
		return File{}, fmt.Errorf("the file holds no attestation; line %d: %w", f.strays[0].Line, f.strays[0].Err)
	default:
		f.Entries = append(f.Entries, f.strays...)
	}
	revoked := map[ID]bool{}
	for _, r := range f.Revocations {
		revoked[r.Revocation.Anchor] = true
	}
	for i, e := range f.Entries {
		f.Entries[i].Revoked = e.Err == nil && revoked[e.Attestation.ID]
	}
	return f.File, nil
}

// wrappers are the members that hold attestations. An export has unsigned
// "anchors" beside its "attestations", so the order matters.
var wrappers = []string{"attestations", "anchor_attestation", "attestation", "anchors"}

// revocationWrappers are the members that hold revocations.
var revocationWrappers = []string{"revocations", "revocation"}

// read takes as flagged the nearest object around m that says "revoked": true.
func (f *fileReader) read(m member, depth int, flagged object) {
	switch kind := m.value.Kind(); {
	case !f.admit():
	case depth > maxWrapping:
		f.addStray(m.offset, errors.New("the JSON nests too deep for a file of attestations"))
	case kind == '[':
		for _, item := range m.children() {
			f.read(item, depth+1, flagged)
		}
	case kind == '{':
		f.readObject(m, depth, flagged)
	default:
		f.addStray(m.offset, errors.New("an attestation must be a JSON object"))
	}
}

func (f *fileReader) readObject(m member, depth int, flagged object) {
	o := m.children()
	flag := o.get(fieldRevoked).value.Kind()
	if flag == 't' {
		flagged = o
	}
	switch {
	case isRevocation(o):
		f.readRevocation(m.offset, o)
	case o.isSet(fieldRevoked) && flag != 't' && flag != 'f':
		f.addEntry(Entry{Line: f.lineAt(m.offset), Err: errFlag})
	case o.has(fieldSignature), o.has(fieldSubject) && o.has(fieldIssuer):
		e := Entry{Line: f.lineAt(m.offset)}
		e.Attestation, e.Err = Parse(m.value)
		if f.addEntry(e); flagged != nil {
			f.readFlag(m.offset, o, flagged)
		}
	case slices.ContainsFunc(wrappers, o.has), slices.ContainsFunc(revocationWrappers, o.has):
		f.readWrapper(o, depth, flagged)
	case o.has("signer_public_key_b58"):
		f.addStray(m.offset, errors.New(`this is a Boxer entry, which has no signature; use an export with "attestations"`))
	default:
		f.addStray(m.offset, fmt.Errorf("this object is not an attestation: it has no %s", fieldSignature))
	}
}

var errFlag = errors.New("revoked must be true or false")

func isRevocation(o object) bool {
	others := []string{fieldType, fieldSubject, fieldPayload}
	return o.has(fieldID) && o.get(fieldRevoked).value.Kind() != 'f' &&
		!slices.ContainsFunc(others, o.has) && !slices.ContainsFunc(wrappers, o.has)
}

func (f *fileReader) readWrapper(o object, depth int, flagged object) {
	if i := slices.IndexFunc(wrappers, o.has); i >= 0 {
		f.read(o.get(wrappers[i]), depth+1, flagged)
	}
	for _, name := range revocationWrappers {
		if list := o.get(name); o.isSet(name) {
			f.ledger = f.ledger || list.value.Kind() != '[' || len(list.children()) > 0
			f.read(list, depth+1, nil)
		}
	}
	// An export may state a revocation only in its unsigned "anchors".
	if badges := o.get("anchors"); o.has("attestations") && badges.value.Kind() == '[' {
		for _, badge := range badges.children() {
			if badge.value.Kind() == '{' && f.admit() {
				if fields := split(badge.value); fields.isSet(fieldRevoked) && fields.get(fieldRevoked).value.Kind() != 'f' {
					f.readFlag(badge.offset, fields, fields)
				}
			}
		}
	}
}

func (f *fileReader) readRevocation(offset int, o object) {
	f.ledger = true
	e := RevocationEntry{Line: f.lineAt(offset)}
	id, err := ParseID(o.text(fieldID))
	switch {
	case err != nil:
		e.Err = fmt.Errorf("this revokes nothing: %w", err)
	case !o.isSet(fieldRevokedAt) && !o.isSet(fieldRevoked):
		e.Revocation.Anchor, e.Err = id, fmt.Errorf("a revocation needs %s", fieldRevokedAt)
	default:
		e.Revocation, e.Err = decodeRevocation(id, o)
	}
	f.addRevocation(e)
}

// readFlag notes that flagged calls an anchor revoked.
func (f *fileReader) readFlag(offset int, anchor, flagged object) {
	e := RevocationEntry{Line: f.lineAt(offset)}
	id, err := ParseID(anchor.text(fieldID))
	switch {
	case err != nil && anchor.has(fieldSignature):
		return // the attestation is refused, and that says it all
	case err != nil:
		e.Err = fmt.Errorf("%w: %w", ErrUnreadable, err)
	case flagged.get(fieldRevoked).value.Kind() != 't':
		e.Revocation.Anchor, e.Err = id, errFlag
	default:
		e.Revocation, e.Err = decodeUnsigned(id, flagged)
	}
	f.addRevocation(e)
}

func (f *fileReader) addStray(offset int, err error) {
	e := Entry{Line: f.lineAt(offset), Err: err}
	f.count(e.Line, err)
	f.strays = append(f.strays, e)
}

func (f *fileReader) addUnreadable(e Entry) {
	f.addRevocation(RevocationEntry{Line: e.Line, Err: fmt.Errorf("%w: %w", ErrUnreadable, e.Err)})
}

// lineAt counts from the latest entry, so a large file is not counted over and over.
func (f *fileReader) lineAt(offset int) int {
	from, to := min(offset, f.offset), max(offset, f.offset)
	lines, _ := usertext.Position(f.text[from:], to-from)
	f.offset, f.line = offset, f.line+cmp.Compare(offset, f.offset)*(lines-1)
	return f.line
}

// readLines reads a file that is not JSON as a whole, one line at a time. It
// reports whether that made sense: whether half of the lines or more are
// objects. If not, the file is a broken document and not JSON Lines.
func (f *fileReader) readLines() bool {
	objects, others := 0, 0
	for start := 0; start < len(f.text) && f.overLimit == nil; {
		start = len(f.text) - len(bytes.TrimLeft(f.text[start:], " \t\r\n"))
		end := len(f.text)
		if n := bytes.IndexAny(f.text[start:], "\r\n"); n >= 0 {
			end = start + n
		}
		// Joining files leaves their byte-order marks at the starts of lines.
		line := bytes.TrimPrefix(f.text[start:end], []byte("\ufeff"))
		start = end - len(line)
		values, fault := splitStream(line)
		if len(values) == 0 && f.admit() && fault != nil {
			f.readBrokenLine(start, line, fault.cause)
			others++
		}
		for _, value := range values {
			value.offset += start
			f.read(value, 0, nil)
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

// readBrokenLine tells by the names in a line what it was meant to be.
func (f *fileReader) readBrokenLine(offset int, line []byte, cause error) {
	names := func(field string) bool { return bytes.Contains(line, []byte(field)) }
	switch e := (Entry{Line: f.lineAt(offset), Err: cause}); {
	case names(fieldRevokedAt):
		f.addUnreadable(e)
	case names(fieldType), names(fieldSubject):
		f.addEntry(e)
	case names(fieldID):
		f.addUnreadable(e)
	default:
		f.addStray(offset, cause)
	}
}
