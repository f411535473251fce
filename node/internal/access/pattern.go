package access

import (
	"errors"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Pattern is an entry of a list of agents. It stands for one key, one address, or the
// agents with a name or a prefix at one home or at any.
type Pattern struct {
	key     identity.PublicKey
	address *identity.Address

	name     string
	isPrefix bool
	// A pattern with neither home nor homeName matches at any home. Only the entries
	// of [login.allow] keep a homeName, and so follow whichever member has that name.
	home     peer.ID
	homeName string
	local    bool // it was written with no home, and [Pattern.at] has yet to set one
	starHome bool // it was written with "@*"
}

// ParsePattern reads "*", "*@node", "prefix*@node", "agent_id@node", a local agent id or
// prefix, or a key or address in any spelling. The node may be "*", for any home.
func ParsePattern(text string) (Pattern, error) {
	text = strings.TrimSpace(text)
	if text == "*" {
		return Pattern{isPrefix: true}, nil
	}
	name, home, hasHome := strings.Cut(text, "@")
	prefix, isPrefix := strings.CutSuffix(name, "*")
	switch {
	case strings.Contains(prefix, "*"):
		return Pattern{}, errors.New(`a "*" may only end the agent id, as in "billing-*@acme"`)
	case hasHome && home == "":
		return Pattern{}, errors.New(`a handle must be "agent_id@node"`)
	case isPrefix && prefix != "":
		// A prefix need only be the beginning of an agent id.
		if _, err := identity.ParseAgentID(prefix + "_"); err != nil {
			return Pattern{}, err
		}
	case !isPrefix:
		q, err := identity.ParseQuery(text)
		if err == nil && q.IsWeb() {
			err = errors.New("write agent_id@node in place of a did:web")
		}
		if err != nil || q.Agent.IsZero() {
			return Pattern{key: q.Key, address: q.Address}, err
		}
		prefix, home = q.Agent.String(), q.Home
	}
	if home == "*" {
		return Pattern{name: prefix, isPrefix: isPrefix, starHome: true}, nil
	}
	return Pattern{name: prefix, isPrefix: isPrefix, homeName: home, local: !hasHome}, nil
}

// at returns the pattern as the node self means it.
func (p Pattern) at(self peer.ID) Pattern {
	if p.local {
		p.home, p.local = self, false
	} else if id, ok := parsePeer(p.homeName); ok {
		p.home, p.homeName = id, ""
	}
	return p
}

// text writes the pattern as [ParsePattern] reads it, with nameOf for its home.
func (p Pattern) text(nameOf func(peer.ID) string) string {
	name := p.name
	if p.isPrefix {
		name += "*"
	}
	switch {
	case !p.key.IsZero():
		return p.key.DID()
	case p.address != nil:
		return p.address.String()
	case p.home != "":
		return name + "@" + nameOf(p.home)
	case p.homeName != "":
		return name + "@" + p.homeName
	case name == "*":
		return name
	}
	return name + "@*"
}

// matches judges an agent's claim on a key.
func (p *Pattern) matches(key identity.PublicKey, c *registry.ProvenClaim) bool {
	switch {
	case !p.key.IsZero():
		return p.key == key
	case p.address != nil:
		address, isWallet := key.Address()
		return isWallet && address == *p.address
	case p.home != "" && p.home != c.Home, p.homeName != "" && !strings.EqualFold(p.homeName, c.HomeName):
		return false
	case p.isPrefix:
		return strings.HasPrefix(c.Agent.String(), p.name)
	}
	return c.Agent.String() == p.name
}

type patterns []Pattern

// find returns the first pattern that matches, or nil.
func (list patterns) find(key identity.PublicKey, c *registry.ProvenClaim) *Pattern {
	for i := range list {
		if list[i].matches(key, c) {
			return &list[i]
		}
	}
	return nil
}

func (list patterns) texts(nameOf func(peer.ID) string) []string {
	texts := slices.Grow([]string(nil), len(list))
	for _, p := range list {
		texts = append(texts, p.text(nameOf))
	}
	return texts
}

// parsePeer reads the peer id of a node. [peer.Decode] alone would take some short names for one.
func parsePeer(text string) (peer.ID, bool) {
	id, err := peer.Decode(text)
	return id, err == nil && strings.HasPrefix(text, "12D3KooW")
}
