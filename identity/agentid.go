package identity

import (
	"errors"
	"fmt"
	"strings"
)

// AgentID is an agent's name at its home, such as "myorg.publisher.agent".
type AgentID struct{ name string }

// ParseAgentID accepts ASCII letters, digits, '_', and after the first
// character '.' and '-'. It refuses a name shaped like a key or an address, so
// that no agent can answer a query meant for one.
func ParseAgentID(s string) (AgentID, error) {
	if s == "" {
		return AgentID{}, errors.New("the agent id is empty")
	}
	if len(s) > MaxAgentID {
		return AgentID{}, fmt.Errorf("the agent id is %d bytes long; the limit is %d", len(s), MaxAgentID)
	}
	for i, c := range s {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '_':
		case c != '.' && c != '-':
			return AgentID{}, fmt.Errorf("the agent id holds %+q; use ASCII letters, digits, '.', '_' and '-'", c)
		case i == 0:
			return AgentID{}, fmt.Errorf("the agent id begins with %q; begin with a letter, a digit or '_'", c)
		}
	}
	if isKeyShaped(s) || hasHexPrefix(s) {
		return AgentID{}, errors.New("the agent id has the shape of a key or an address; choose another")
	}
	return AgentID{s}, nil
}

// String returns the id.
func (a AgentID) String() string { return a.name }

// IsZero reports whether a is the zero value.
func (a AgentID) IsZero() bool { return a.name == "" }

// MarshalText returns the id.
func (a AgentID) MarshalText() ([]byte, error) { return []byte(a.name), nil }

// UnmarshalText accepts what [ParseAgentID] does.
func (a *AgentID) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAgentID(string(text))
	return err
}

// Query is a request to resolve. Exactly one of Key, Address and Agent is set,
// except for a did:web that cannot be an agent's, which sets Home alone.
type Query struct {
	Key     PublicKey
	Address *Address
	Agent   AgentID
	// Home is the label or peer id after the "@", or the [Site] of a did:web.
	// It is empty for an agent of the node that is asked.
	Home string
}

// ParseQuery reads a key in any spelling, an address, a did:pkh, a did:web,
// "agent_id@node" or a bare agent id. A word that can be an agent id is one, even
// if [ParsePublicKey] reads it as unpadded Base64.
func ParseQuery(s string) (Query, error) {
	s = trimKey(s)
	q, err := parseQuery(s)
	if err == nil || len(s) < minKeyText {
		return q, err
	}
	key, keyErr := ParsePublicKey(s)
	if keyErr == nil || errors.Is(keyErr, ErrPrivateKey) || strings.HasSuffix(s, "=") {
		return Query{Key: key}, keyErr
	}
	return q, err
}

// minKeyText is the length of the shortest key in Base64.
const minKeyText = 43

// parseQuery knows the spellings of a key that no agent id may have.
func parseQuery(s string) (Query, error) {
	switch {
	case strings.HasPrefix(s, didWebPrefix):
		did, err := ParseDID(s)
		return did.query, err
	case strings.HasPrefix(s, didPKHPrefix), hasHexPrefix(s) && !isKeyShaped(s):
		address, err := ParseAddress(s)
		return Query{Address: &address}, err
	case strings.Contains(s, ":"), isKeyShaped(s), isKeyDocument(s):
		key, err := ParsePublicKey(s)
		return Query{Key: key}, err
	}
	name, home, remote := strings.Cut(s, "@")
	if remote && (home == "" || len(home) > MaxAgentID || strings.Contains(home, "@")) {
		return Query{}, errors.New(`a handle must be "agent_id@node"`)
	}
	agent, err := ParseAgentID(name)
	return Query{Agent: agent, Home: home}, err
}
