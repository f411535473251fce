package access

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// Algorithm signs a service's access tokens. The values are those of a JWT's alg.
type Algorithm string

// The algorithms that a service can choose.
const (
	RS256 Algorithm = "RS256"
	ES256 Algorithm = "ES256"
	EdDSA Algorithm = "EdDSA"
)

// Service is one version of a service. It never changes: an edit makes a new one.
type Service struct {
	Name      string
	Audience  string
	TokenLife time.Duration
	TokenAlg  Algorithm
	// WebBotAuth accepts a signed request whose signature covers only @authority.
	WebBotAuth bool
	// ReadOnly marks an entry of [login.allow].
	ReadOnly bool
	// Scopes are all that its rules can give, in order.
	Scopes []string

	maxAge           time.Duration // zero for the default, or [registry.NoLimit]
	membershipMaxAge time.Duration // zero for any age
	rules            []rule
	deny             patterns
	hash             [sha256.Size]byte
	// unreadable marks a service that a later version saved with fields that this one
	// does not know. They might narrow it, so nothing is decided about it.
	unreadable bool
}

type rule struct {
	agents, delegates patterns
	anchors           []requirement
	scopes            []string // in order, each once
}

// requirement is an anchor that a rule asks for. At most one of key and member is set.
type requirement struct {
	kind   anchors.Type
	key    identity.PublicKey
	member peer.ID
}

// covers reports whether an anchor has the right type and issuer, usable or not.
func (r requirement) covers(a *registry.AnchorEvidence) bool {
	byKey := r.key.IsZero() || r.key == a.Issuer || slices.Contains(a.Predecessors, r.key)
	return a.Type == r.kind && byKey && (r.member == "" || slices.Contains(a.Holders, r.member))
}

func (r requirement) issuer(nameOf func(peer.ID) string) string {
	switch {
	case !r.key.IsZero():
		return r.key.DID()
	case r.member != "":
		return nameOf(r.member)
	}
	return ""
}

// document writes the service as [parseService] reads it, with nameOf for its members.
func (s *Service) document(nameOf func(peer.ID) string) wire.Service {
	d := wire.Service{
		Name: s.Name, Audience: s.Audience, TokenLife: usertext.FormatSpan(s.TokenLife), TokenAlg: string(s.TokenAlg),
		WebBotAuth: s.WebBotAuth, Rules: []wire.ServiceRule{}, Deny: s.deny.texts(nameOf), ReadOnly: s.ReadOnly,
	}
	if s.maxAge == registry.NoLimit {
		d.MaxAge = "0s"
	} else if s.maxAge > 0 {
		d.MaxAge = usertext.FormatSpan(s.maxAge)
	}
	if s.membershipMaxAge > 0 {
		d.MembershipMaxAge = usertext.FormatSpan(s.membershipMaxAge)
	}
	for _, r := range s.rules {
		written := wire.ServiceRule{Agents: r.agents.texts(nameOf), Scopes: r.scopes, Delegates: r.delegates.texts(nameOf)}
		for _, need := range r.anchors {
			written.Anchors = append(written.Anchors, wire.RequiredAnchor{Type: string(need.kind), Issuer: need.issuer(nameOf)})
		}
		d.Rules = append(d.Rules, written)
	}
	return d
}
