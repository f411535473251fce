package identity

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// CheckAudience accepts one word of visible ASCII, such as a service's URL.
func CheckAudience(audience string) error { return checkLoginWord("audience", audience) }

func checkLoginWord(what, word string) error {
	if word == "" || len(word) > maxLoginWord || strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("the %s must be 1 to %d characters of ASCII with no spaces", what, maxLoginWord)
	}
	return nil
}

// LoginText returns what a key signs to log in to one audience. It refuses a
// nonce that could add a line, since the nonce is another party's.
func LoginText(audience, nonce string, expires time.Time) ([]byte, error) {
	if err := errors.Join(CheckAudience(audience), checkLoginWord("nonce", nonce)); err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, "idmesh-login:1\naudience:%s\nnonce:%s\nexpires:%s", audience, nonce, expires.UTC().Format(time.RFC3339)), nil
}
