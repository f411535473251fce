package keyring

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/identity/internal/disk"
)

// timeline is a user's file of events, and the id that it should reach.
type timeline struct {
	path, headPath string

	text  []byte
	lines []line // those that are not blank
	// head is the last id that the keyring wrote. A chain cannot show that its end
	// was cut off; this can. It is written second, so it may lag but never lead.
	head string
}

type line struct {
	number int
	text   []byte
	entry
	unreadable error
}

// readTimeline takes a missing file for an empty one. If the error wraps
// [disk.ErrDamaged], the result is that of a missing file too.
func (u *User) readTimeline() (*timeline, error) {
	t := &timeline{path: u.path(timelineFile), headPath: u.path(headFile)}
	head, err := disk.ReadText(t.headPath)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, disk.ErrDamaged) {
		return nil, err
	}
	// A head that is not text can show nothing, as one that was removed cannot.
	t.head = string(bytes.TrimSpace(head))
	if t.text, err = disk.ReadTextUpTo(t.path, maxTimeline); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return t, err
	}
	plain := bytes.ReplaceAll(bytes.ReplaceAll(t.text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	if bytes.Count(plain, []byte("\n")) > maxTimelineLines {
		t.text = nil
		return t, fmt.Errorf("%s is %w: it has over %d lines", t.path, disk.ErrDamaged, maxTimelineLines)
	}
	number := 0
	for text := range bytes.SplitSeq(plain, []byte("\n")) {
		number++
		// Files that were joined have a byte-order mark in the middle.
		if text = bytes.Trim(text, " \t\ufeff"); len(text) > 0 {
			e, err := parseEntry(text)
			t.lines = append(t.lines, line{number, text, e, err})
		}
	}
	return t, nil
}

func (t *timeline) has(id string) bool {
	return slices.ContainsFunc(t.lines, func(l line) bool { return l.unreadable == nil && l.ID == id })
}

func (t *timeline) cutShort() bool { return t.head != "" && !t.has(t.head) }

// tip returns the id that the next event follows. If the end has been cut off
// that is the lost event, so the gap stays in the chain for good.
func (t *timeline) tip() string {
	if t.cutShort() && ownID.MatchString(t.head) {
		return t.head
	}
	for _, l := range slices.Backward(t.lines) {
		if l.unreadable == nil && !strings.Contains(l.ID, "|") && len(l.ID) <= maxField {
			return l.ID
		}
	}
	return ""
}

// checkEnd refuses to build on an end that is not known to be the true one.
func (t *timeline) checkEnd() error {
	const remedy = "restore it from a backup, or move it and " + headFile + " away to start a new one"
	switch last := len(t.lines) - 1; {
	case last >= 0 && t.lines[last].unreadable != nil:
		return fmt.Errorf("%s:%d: %w; %s", t.path, t.lines[last].number, t.lines[last].unreadable, remedy)
	case t.cutShort():
		return fmt.Errorf("%s lacks the last event that was written to it; %s", t.path, remedy)
	case len(t.text) > maxTimeline-rotationRoom:
		return fmt.Errorf("%s is full; move it and %s away to start a new one", t.path, headFile)
	}
	return nil
}

// add replaces the file by one in UTF-8 with a line more. An append in place
// could be torn by a crash, and would mix encodings in a file saved as UTF-16.
func (t *timeline) add(id string, line []byte) error {
	end := "\n"
	if bytes.Contains(t.text, []byte("\r\n")) {
		end = "\r\n"
	}
	text := t.text
	if len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
		text = append(text, end...)
	}
	if !t.has(id) {
		if err := disk.Write(t.path, slices.Concat(text, line, []byte(end))); err != nil {
			return err
		}
	}
	return disk.Write(t.headPath, []byte(id+"\n"))
}
