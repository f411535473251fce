package apikey

import (
	"fmt"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Scope is what a key may do, and until when. The zero value may do nothing.
type Scope struct {
	Admin  bool             // everything
	Issuer bool             // issue and revoke anchors
	Read   bool             // only read, which every other scope may do too
	Agent  identity.AgentID // act as this agent
	Prefix string           // act as any agent whose id begins with this
	// KeyLife bounds the signing keys that it registers.
	KeyLife registry.KeyLife
	Expires time.Time // zero for never
}

// ParseScope reads "admin", "issuer", "read", "agent:ID" or "agent:PREFIX*".
func ParseScope(s string) (Scope, error) {
	name, forAgents := strings.CutPrefix(s, "agent:")
	if !forAgents {
		scope := Scope{Admin: s == "admin", Issuer: s == "issuer", Read: s == "read"}
		if scope == (Scope{}) {
			return scope, fmt.Errorf("%w scope %.80q: use admin, issuer, read, agent:ID or agent:PREFIX*", ErrInvalid, s)
		}
		return scope, nil
	}
	name, isPrefix := strings.CutSuffix(name, "*")
	switch id, err := identity.ParseAgentID(name); {
	case isPrefix && name == "": // more likely an unset variable than a wish for every agent
		return Scope{}, fmt.Errorf("%w scope: agent:PREFIX* needs a prefix, such as agent:shop-*", ErrInvalid)
	case err != nil:
		return Scope{}, fmt.Errorf("%w scope: %w", ErrInvalid, err)
	case isPrefix:
		return Scope{Prefix: name}, nil
	default:
		return Scope{Agent: id}, nil
	}
}

func (s Scope) String() string {
	switch {
	case s.Admin:
		return "admin"
	case s.Issuer:
		return "issuer"
	case s.Read:
		return "read"
	case s.Prefix != "":
		return "agent:" + s.Prefix + "*"
	}
	return "agent:" + s.Agent.String()
}

// ForAgents reports whether the scope is agent:ID or agent:PREFIX*.
func (s Scope) ForAgents() bool { return !s.Agent.IsZero() || s.Prefix != "" }

// covers reports whether the scope is an agent's, and names this one.
func (s Scope) covers(id identity.AgentID) bool {
	return s.ForAgents() && (id == s.Agent || s.Prefix != "" && strings.HasPrefix(id.String(), s.Prefix))
}

// Limited returns the scope with a limit on the life of signing keys. That is never
// looser than the limit of maker, the scope that asks for the new API key.
func (s Scope) Limited(maxKeyLife string, renewable *bool, maker Scope) (Scope, error) {
	life, ok := registry.ParseKeyLife(maxKeyLife, renewable)
	switch {
	case !ok:
		return s, fmt.Errorf("%w limit: max_key_life must be %s", ErrInvalid, registry.KeyLifeForm)
	case s.Admin || s.ForAgents():
		s.KeyLife = life.And(maker.KeyLife)
	case life != registry.KeyLife{}:
		return s, fmt.Errorf("%w limit: the scope %s registers no keys, so leave out max_key_life and renewable", ErrInvalid, s)
	}
	return s, nil
}

// Expiring returns the scope with an end, ttl from now or never if ttl is empty. That
// is no later than the end of maker, or a key could extend its own life by making another.
func (s Scope) Expiring(ttl string, maker Scope, now time.Time) (Scope, error) {
	s.Expires = maker.Expires
	if ttl == "" {
		return s, nil
	}
	span, ok := usertext.ParseSpan(ttl)
	if !ok || span < time.Second {
		return s, fmt.Errorf("%w ttl: it must be %s", ErrInvalid, registry.KeyLifeForm)
	}
	if end := now.Add(span); !maker.expired(end) {
		s.Expires = end
	}
	return s, nil
}

func (s Scope) expired(now time.Time) bool { return !s.Expires.IsZero() && !now.Before(s.Expires) }
