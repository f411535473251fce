package login

import (
	"errors"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Rule is one entry of an allow-list.
type Rule struct {
	query    identity.Query
	wildcard bool // any agent of query.Home, or of the mesh if that is empty
}

// ParseRule reads "*", "*@node", "agent_id@node", a local agent id, or a key or
// address in any spelling.
func ParseRule(text string) (Rule, error) {
	text = strings.TrimSpace(text)
	if text == "*" {
		return Rule{wildcard: true}, nil
	}
	if home, ok := strings.CutPrefix(text, "*@"); ok && home != "" {
		return Rule{identity.Query{Home: home}, true}, nil
	}
	q, err := identity.ParseQuery(text)
	if err == nil && q.IsWeb() {
		err = errors.New("write agent_id@node in place of a did:web")
	}
	return Rule{query: q}, err
}

// admits judges an agent that has just proved that it holds key. A name that is
// unknown or has two claimants admits nobody.
func (r Rule) admits(j *journal.Journal, a registry.Agent, key identity.PublicKey) bool {
	switch q := r.query; {
	case !q.Key.IsZero():
		return q.Key == key
	case q.Address != nil:
		address, isWallet := key.Address()
		return isWallet && address == *q.Address
	case !r.wildcard && q.Agent != a.ID:
		return false
	case q.Home == "":
		return r.wildcard || a.Home.ID == j.Self()
	}
	home, err := j.View().Find(r.query.Home)
	return err == nil && home.ID == a.Home.ID
}
