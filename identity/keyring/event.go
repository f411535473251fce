package keyring

import (
	"crypto/sha256"
	"encoding/hex"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// The events that the keyring writes by itself.
const (
	keyRotate     = "KEY_ROTATE"
	walletGenesis = "WALLET_GENESIS"
)

// Event is a line of a timeline. Its key signs "id|prev|ts|event|user|amount".
//
// The keyring's ids are "event-" and the hex SHA-256 of the canonical JSON
// without id and signature, so the signature covers every other field too. Ids
// of any other form are another program's, and are only names.
type Event struct {
	ID     string             `json:"id"`
	Prev   string             `json:"prev"` // the id before; empty for the first
	Time   string             `json:"ts"`
	Name   string             `json:"event"`
	User   string             `json:"user"`
	Amount stdjson.RawMessage `json:"amount"` // a number
	Detail string             `json:"detail,omitempty"`

	Signature string `json:"signature"` // hex
}

// entry is an event of any kind, as it is read and written.
type entry struct {
	ID     string         `json:"id"`
	Prev   string         `json:"prev"`
	Time   string         `json:"ts"`
	Name   string         `json:"event"`
	User   string         `json:"user"`
	Amount jsontext.Value `json:"amount"`
	Detail jsontext.Value `json:"detail,omitzero"` // other programs may put anything here

	// These are a KEY_ROTATE's, whose Signature is the new key's.
	PrevKey          string `json:"prev_pubkey,omitempty"`
	NewKey           string `json:"new_pubkey,omitempty"`
	Compromised      bool   `json:"compromised,omitzero"`
	PrevKeySignature string `json:"prev_key_signature,omitempty"`
	NewKeySignature  string `json:"new_key_signature,omitempty"`

	Signature string `json:"signature"`
}

var ownID = regexp.MustCompile(`^event-[0-9a-f]{64}$`)

func (u *User) newEntry(name, prev string, now time.Time) entry {
	return entry{Prev: prev, Time: now.UTC().Format(time.RFC3339), Name: name, User: u.id.String(), Amount: jsontext.Value("0")}
}

func parseEntry(line []byte) (entry, error) {
	var e entry
	err := json.Unmarshal(line, &e)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return e, fmt.Errorf("the line is cut short, or is not JSON: %w", syntax.Err)
	}
	if wrong, ok := errors.AsType[*json.SemanticError](err); ok && wrong.JSONPointer != "" {
		return e, fmt.Errorf("%.40q has the wrong type", wrong.JSONPointer.LastToken())
	}
	if err != nil || e.ID == "" {
		return e, errors.New(`the line is not a JSON object with an "id"`)
	}
	return e, nil
}

// message returns what is signed. A bar in a field would let two events share it.
func (e entry) message() ([]byte, error) {
	fields := []string{e.ID, e.Prev, e.Time, e.Name, e.User, string(e.Amount)}
	for i, name := range []string{"id", "prev", "ts", "event", "user"} {
		if strings.Contains(fields[i], "|") {
			return nil, fmt.Errorf("%q holds a bar, which separates the signed fields", name)
		}
	}
	if e.Amount.Kind() != '0' {
		return nil, errors.New(`"amount" must be a number`)
	}
	return []byte(strings.Join(fields, "|")), nil
}

// contentID returns the id that the keyring gives to the event on a line.
func contentID(line []byte) (string, error) {
	var fields map[string]jsontext.Value
	if err := json.Unmarshal(line, &fields); err != nil {
		return "", err
	}
	delete(fields, "id")
	delete(fields, "signature")
	text, err := json.Marshal(fields)
	if err == nil {
		text, err = identity.CanonicalizeExact(text)
	}
	return fmt.Sprintf("event-%x", sha256.Sum256(text)), err
}

// seal gives the entry its id and signature, and returns its line.
func (e *entry) seal(key *identity.PrivateKey) ([]byte, error) {
	unsigned, err := json.Marshal(e)
	if err != nil {
		return nil, err
	}
	if e.ID, err = contentID(unsigned); err != nil {
		return nil, err
	}
	message, err := e.message()
	if err != nil {
		return nil, err
	}
	e.Signature = hex.EncodeToString(key.Sign(message))
	return json.Marshal(e)
}

// parseAmount returns a number in canonical form, if that keeps its value.
func parseAmount(text string) (jsontext.Value, error) {
	text = strings.TrimSpace(text)
	if canonical, err := identity.CanonicalizeExact([]byte(text)); err == nil && jsontext.Value(canonical).Kind() == '0' {
		given, ok := new(big.Rat).SetString(text)
		if kept, _ := new(big.Rat).SetString(string(canonical)); ok && given.Cmp(kept) == 0 {
			return canonical, nil
		}
	}
	return nil, fmt.Errorf("the amount %.40q must be a number such as 25 or -0.5, of at most 15 digits", text)
}

// checkField refuses what cannot be one line on a screen.
func checkField(name, value string) error {
	if value == "" || len(value) > maxField || usertext.Printable(value) != value {
		return fmt.Errorf("%s must be 1 to %d bytes of printable text; found %.80q", name, maxField, value)
	}
	return nil
}

// SignEvent adds an event to the timeline. The amount is a JSON number, and
// detail may be empty. The error may wrap [ErrExpired].
func (u *User) SignEvent(name, amount, detail string, now time.Time) (Event, error) {
	name = strings.TrimSpace(name)
	if strings.EqualFold(name, keyRotate) || strings.EqualFold(name, walletGenesis) {
		return Event{}, fmt.Errorf("%s is written by the keyring alone", name)
	}
	if err := checkField("the event's name", name); err != nil {
		return Event{}, err
	}
	if len(detail) > maxDetail {
		return Event{}, fmt.Errorf("the detail is %d bytes; the limit is %d", len(detail), maxDetail)
	}
	t, err := u.readTimeline()
	if err != nil {
		return Event{}, err
	}
	e := u.newEntry(name, t.tip(), now)
	if e.Amount, err = parseAmount(amount); err != nil {
		return Event{}, err
	}
	if detail != "" {
		if e.Detail, err = json.Marshal(detail); err != nil {
			return Event{}, errors.New("the detail is not UTF-8")
		}
	}
	if err := u.signInto(t, &e, now); err != nil {
		return Event{}, err
	}
	return Event{e.ID, e.Prev, e.Time, e.Name, e.User, stdjson.RawMessage(e.Amount), detail, e.Signature}, nil
}

func (u *User) signInto(t *timeline, e *entry, now time.Time) error {
	if err := t.checkEnd(); err != nil {
		return err
	}
	key, err := u.SigningKey(now)
	if err != nil {
		return err
	}
	defer key.Wipe()
	line, err := e.seal(key)
	if err != nil {
		return err
	}
	return t.add(e.ID, line)
}
