package block

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// ErrLabel is wrapped by the errors of [CheckLabel].
var ErrLabel = errors.New("bad name or URL")

// These are written out, not left to a URL parser, because every peer must
// reach the same verdict under every version of Go.
var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	urlPattern  = regexp.MustCompile(`^https?://([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(/[A-Za-z0-9._~-]+)*$`)
)

// PeerIDPrefix begins the text of every Ed25519 peer id.
const PeerIDPrefix = "12D3KooW"

// CheckLabel checks a member's name and its public URL, which may be empty.
func CheckLabel(name, url string) error {
	switch {
	case len(name) > maxNameSize || !namePattern.MatchString(name):
		return fmt.Errorf("%w: the name %.80q must be 1 to %d ASCII letters, digits, '.', '_' or '-', and begin with a letter or digit", ErrLabel, name, maxNameSize)
	case strings.HasPrefix(strings.ToLower(name), strings.ToLower(PeerIDPrefix)):
		return fmt.Errorf("%w: the name %q looks like a peer id", ErrLabel, name)
	case url != "" && (len(url) > maxURLSize || !urlPattern.MatchString(url)):
		return fmt.Errorf("%w: the URL %.80q must be like https://id.example.org, with no query or final slash", ErrLabel, url)
	}
	return nil
}
