package journal

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Errors of [CheckLabel] and [View.Find].
var (
	ErrLabel     = errors.New("bad name or URL")
	ErrNoMember  = errors.New("no such member")
	ErrAmbiguous = errors.New("more than one member has that name")
)

// These are written out, not left to a URL parser, because every peer must
// reach the same verdict under every version of Go.
var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	urlPattern  = regexp.MustCompile(`^https?://([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(/[A-Za-z0-9._~-]+)*$`)
)

// peerIDPrefix begins the text of every Ed25519 peer id.
const peerIDPrefix = "12D3KooW"

// CheckLabel checks a member's name and its public URL, which may be empty.
func CheckLabel(name, url string) error {
	switch {
	case len(name) > maxNameSize || !namePattern.MatchString(name):
		return fmt.Errorf("%w: the name %.80q must be 1 to %d ASCII letters, digits, '.', '_' or '-', and begin with a letter or digit", ErrLabel, name, maxNameSize)
	case strings.HasPrefix(fold(name), fold(peerIDPrefix)):
		return fmt.Errorf("%w: the name %q looks like a peer id", ErrLabel, name)
	case url != "" && (len(url) > maxURLSize || !urlPattern.MatchString(url)):
		return fmt.Errorf("%w: the URL %.80q must be like https://id.example.org, with no query or final slash", ErrLabel, url)
	}
	return nil
}

func fold(s string) string { return strings.ToLower(s) }

// Find returns the present or former member with a name, in any letter case,
// or a peer id. A former member keeps its name, so that nobody inherits the
// handles of its agents unless it is renamed first.
func (v *View) Find(name string) (Member, error) {
	if strings.HasPrefix(name, peerIDPrefix) {
		if id, err := peer.Decode(name); err == nil {
			if m, ok := v.Member(id); ok {
				return m, nil
			}
		}
	}
	switch ids := v.roster.names[fold(name)]; {
	case len(ids) == 0 || !namePattern.MatchString(name):
		return Member{}, fmt.Errorf("%w: %.80q", ErrNoMember, name)
	case len(ids) > 1:
		return Member{}, fmt.Errorf("%w: %q is claimed by %s; use a peer id", ErrAmbiguous, name, ids)
	default:
		return v.roster.seats[ids[0]].Member, nil
	}
}

// Handle returns what [View.Find] would find id by: its name if no other
// member has it, and otherwise its peer id.
func (v *View) Handle(id peer.ID) string {
	if m, ok := v.Member(id); ok && len(v.roster.names[fold(m.Name)]) == 1 {
		return m.Name
	}
	return id.String()
}
