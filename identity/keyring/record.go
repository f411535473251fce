package keyring

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/usertext"
)

// record is identity.json. People edit it, so the fields that are not the
// keyring's own stay raw: they keep their order and every digit.
type record struct {
	User         string         `json:"user"`
	Pubkey       string         `json:"pubkey"`
	KeyCreatedAt string         `json:"key_created_at"`
	Others       jsontext.Value `json:",embed"`
}

const blankFields = `{"kyc":null,"git_emails":[],"git_names":[],"linkedin":null,"license":null}`

func readRecord(path string, user identity.AgentID) (record, error) {
	text, err := disk.ReadText(path)
	if err != nil {
		return record{}, err
	}
	var r record
	if err := json.Unmarshal(text, &r); err != nil {
		return record{}, fmt.Errorf("%s, %w", path, locate(text, err))
	}
	if name := strings.TrimSpace(r.User); name != "" && name != user.String() {
		return record{}, fmt.Errorf("%s is the record of %.140q, not of %q", path, r.User, user)
	}
	return r, nil
}

// locate restates an error of package json by its place, and without Go's types.
func locate(text []byte, err error) error {
	at := func(offset int64, fault error) error {
		line, column := usertext.Position(text, int(offset))
		return fmt.Errorf("line %d, column %d: %w", line, column, fault)
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return at(syntax.ByteOffset, fmt.Errorf("invalid JSON: %w", syntax.Err))
	}
	if wrong, ok := errors.AsType[*json.SemanticError](err); ok && wrong.JSONPointer != "" {
		form := "a string"
		if wrong.GoType != nil && wrong.GoType.Kind() == reflect.Slice {
			form = "a list of strings"
		}
		return at(wrong.ByteOffset, fmt.Errorf("%.40q must be %s", string(wrong.JSONPointer[1:]), form))
	}
	return at(0, errors.New("the file must hold a JSON object"))
}

// createdAt returns the record's time, if the record is about key.
func (r record) createdAt(key identity.PublicKey) (time.Time, error) {
	named, err := parseKey(r.Pubkey)
	if err != nil {
		return time.Time{}, fmt.Errorf(`"pubkey": %w`, err)
	}
	if named != key {
		return time.Time{}, fmt.Errorf(`"pubkey" is not the key in %s, %s`, publicFile, hexKey(key))
	}
	if t, ok := parseTime(r.KeyCreatedAt); ok {
		return t.Truncate(time.Second), nil
	}
	return time.Time{}, fmt.Errorf(`"key_created_at" is %.40q; write it like "2026-03-01T12:00:00Z"`, r.KeyCreatedAt)
}

func parseTime(text string) (time.Time, bool) {
	t, err := usertext.ParseTime(text, nil)
	return t.UTC(), err == nil
}

// set gives one of the other fields a value: in its place, or else at the end.
func (r *record) set(name string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if len(r.Others) == 0 {
		r.Others = jsontext.Value("{}")
	}
	dec := jsontext.NewDecoder(bytes.NewReader(r.Others))
	if _, err := dec.ReadToken(); err != nil {
		return err
	}
	var comma string
	for ; dec.PeekKind() == '"'; comma = "," {
		token, err := dec.ReadToken()
		if err != nil {
			return err
		}
		found := token.String() == name
		old, err := dec.ReadValue()
		if err != nil {
			return err
		}
		if end := int(dec.InputOffset()); found {
			r.Others = slices.Concat(r.Others[:end-len(old)], text, r.Others[end:])
			return nil
		}
	}
	r.Others = fmt.Appendf(nil, "%s%s%q:%s}", r.Others[:dec.InputOffset()], comma, name, text)
	return nil
}

// recordWithKey returns the text of the record at path, or of a new one, with
// key in force.
func recordWithKey(path string, user identity.AgentID, key identity.PublicKey, createdAt time.Time) ([]byte, error) {
	r, err := readRecord(path, user)
	if errors.Is(err, fs.ErrNotExist) {
		r.Others = jsontext.Value(blankFields)
	} else if err != nil {
		return nil, err
	}
	r.User, r.Pubkey, r.KeyCreatedAt = user.String(), hexKey(key), createdAt.UTC().Format(time.RFC3339)
	return r.text(path)
}

// text returns the record as it is to be written at path.
func (r record) text(path string) ([]byte, error) {
	text, err := json.Marshal(r, jsontext.WithIndent("  "))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if text = append(text, '\n'); len(text) > disk.MaxFile {
		return nil, fmt.Errorf("%s would grow to %d bytes; the limit is %d", path, len(text), disk.MaxFile)
	}
	return text, nil
}
