package keyring

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Audit is the verdict on a timeline. Each line is signed, unsigned or invalid.
type Audit struct {
	File     string `json:"file"`
	Signed   int    `json:"signed"`
	Unsigned int    `json:"unsigned"` // and older than the cut-off
	Invalid  int    `json:"invalid"`
	// Breaks counts the places where events are missing, repeated or out of order.
	Breaks int `json:"breaks"`
	// Compromised counts the signed events whose key was later declared compromised.
	Compromised int       `json:"compromised"`
	Findings    []Finding `json:"findings"` // in order of line
}

// OK reports whether nothing is invalid or broken.
func (a Audit) OK() bool { return a.Invalid == 0 && a.Breaks == 0 }

// Finding is one thing that an [Audit] has counted, but for a good signature.
type Finding struct {
	Line    int    `json:"line"`
	Kind    string `json:"kind"` // "invalid", "break", "unsigned" or "compromised"
	Message string `json:"message"`
}

// Fails reports whether the finding fails the audit, or only warns.
func (f Finding) Fails() bool { return f.Kind == "invalid" || f.Kind == "break" }

// Audit checks the timeline. It decrypts nothing. The rules are:
//
//  1. Each event names the id before it, no id repeats, and the last id that the
//     keyring wrote is there.
//  2. Each event is signed by the key in force at its place. A KEY_ROTATE puts
//     the next into force, and the last must be the current key.
//  3. An event may be unsigned if neither it nor any before it is dated cutoff
//     or later, so that a forgery cannot pass by being backdated.
func (u *User) Audit(cutoff time.Time) (Audit, error) {
	t, err := u.readTimeline()
	if err != nil {
		return Audit{}, err
	}
	a := auditor{Audit: Audit{File: t.path}, user: u.id, cutoff: cutoff, key: firstKey(t, u.public), seen: map[string]bool{}}
	end := 1
	for _, l := range t.lines {
		a.check(l)
		end = l.number + 1
	}
	if t.cutShort() {
		a.note(&a.Breaks, end, "break", "the last event that was written, %.80s, is missing", t.head)
	}
	if a.key != u.public {
		a.note(&a.Breaks, end, "break", "the rotations end at %s, and not at the key in %s", a.key.DID(), publicFile)
	}
	slices.SortStableFunc(a.Findings, func(x, y Finding) int { return x.Line - y.Line })
	return a.Audit, nil
}

// firstKey returns the key that the first good rotation leaves. That rests on
// the current key, since each key has signed for the one before it.
func firstKey(t *timeline, current identity.PublicKey) identity.PublicKey {
	for _, l := range t.lines {
		if l.unreadable == nil && l.Name == keyRotate {
			if old, _, err := l.rotation(); err == nil {
				return old
			}
		}
	}
	return current
}

type auditor struct {
	Audit
	user   identity.AgentID
	cutoff time.Time

	key      identity.PublicKey // in force
	signedBy []int              // the lines that it has signed
	seen     map[string]bool
	previous *line
	latest   time.Time
}

func (a *auditor) note(count *int, line int, kind, format string, args ...any) {
	*count++
	a.Findings = append(a.Findings, Finding{line, kind, fmt.Sprintf(format, args...)})
}

func (a *auditor) check(l line) {
	err := l.unreadable
	if err == nil {
		a.checkLink(l)
		err = a.checkEvent(l)
	}
	if err != nil {
		a.note(&a.Invalid, l.number, "invalid", "%v", err)
	}
	a.previous = &l
}

func (a *auditor) checkLink(l line) {
	switch {
	case a.seen[l.ID]:
		a.note(&a.Breaks, l.number, "break", "the id %.80q is used twice", l.ID)
	case a.previous == nil:
		if strings.Trim(l.Prev, "0") != "" && !strings.EqualFold(l.Prev, "GENESIS") {
			a.note(&a.Breaks, l.number, "break", "the first event follows %.80q, which is not before it", l.Prev)
		}
	case a.previous.unreadable == nil && l.Prev != a.previous.ID:
		a.note(&a.Breaks, l.number, "break", "the event does not follow that of line %d; a line was removed, added or moved", a.previous.number)
	}
	a.seen[l.ID] = true
}

func (a *auditor) checkEvent(l line) error {
	message, err := l.message()
	if err != nil {
		return err
	}
	at, ok := parseTime(l.Time)
	if !ok {
		return fmt.Errorf(`"ts" is %.40q, not a time like "2026-03-01T12:00:00Z"`, l.Time)
	}
	if at.After(a.latest) {
		a.latest = at
	}
	if l.Name == keyRotate {
		if err := a.rotate(l); err != nil {
			return err
		}
	}
	if l.User != a.user.String() {
		return fmt.Errorf("the event is that of %.140q", l.User)
	}
	if ownID.MatchString(l.ID) {
		if id, err := contentID(l.text); err != nil || id != l.ID {
			return errors.New("the event has been changed: its id is not the hash of its fields")
		}
	}
	switch {
	case l.Signature == "" && (ownID.MatchString(l.ID) || l.Name == keyRotate):
		return errors.New("the event's signature has been removed")
	case l.Signature == "" && !a.latest.Before(a.cutoff):
		return fmt.Errorf("the event is unsigned, and its place is after the cut-off, %s", a.cutoff.Format(time.RFC3339))
	case l.Signature == "":
		a.note(&a.Unsigned, l.number, "unsigned", "%.80s is unsigned, from before the cut-off", l.Name)
	case !a.key.Verify(message, hexSignature(l.Signature)):
		return fmt.Errorf("the signature is not that of the key in force, %s", a.key.DID())
	default:
		a.Signed++
		a.signedBy = append(a.signedBy, l.number)
	}
	return nil
}

func (a *auditor) rotate(l line) error {
	old, next, err := l.rotation()
	if err != nil {
		return err
	}
	if old != a.key {
		return fmt.Errorf("the rotation is not from the key in force, %s", a.key.DID())
	}
	if l.Compromised {
		for _, number := range a.signedBy {
			a.note(&a.Compromised, number, "compromised", "signed by a key that line %d declares compromised; check that the event is yours", l.number)
		}
	}
	a.key, a.signedBy = next, nil
	return nil
}

// rotation returns the keys of a KEY_ROTATE, if both have signed it.
func (e entry) rotation() (old, next identity.PublicKey, err error) {
	if old, err = parseKey(e.PrevKey); err != nil {
		return old, next, fmt.Errorf(`"prev_pubkey": %w`, err)
	}
	if next, err = parseKey(e.NewKey); err != nil {
		return old, next, fmt.Errorf(`"new_pubkey": %w`, err)
	}
	statement := fmt.Appendf(nil, `{"action":"rotate","new_public_key":%q,"old_public_key":%q}`, next, old)
	if _, err := identity.VerifyRotation(identity.Signed{Text: statement, Signature: hexSignature(e.PrevKeySignature)}); err != nil {
		return old, next, errors.New("the old key has not signed the rotation")
	}
	if !next.Verify(acceptance(old, next, e.Time), hexSignature(e.NewKeySignature)) {
		return old, next, errors.New("the new key has not signed the rotation")
	}
	return old, next, nil
}

// hexSignature returns nil, which no key accepts, for what is not hex.
func hexSignature(text string) []byte {
	signature, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil {
		return nil
	}
	return signature
}
