package access

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/node/internal/registry"
)

// LoginAllow is the settings of [login] that make read-only services.
type LoginAllow struct {
	Agents    map[string][]Pattern // by audience
	TokenLife time.Duration
	MaxAge    registry.MaxAge
}

// services returns one for each audience, with a name that is not yet taken.
func (l LoginAllow) services(self peer.ID, stored *catalog) (list []*Service, _ error) {
	taken := maps.Clone(stored.byName)
	for _, audience := range slices.Sorted(maps.Keys(l.Agents)) {
		if other := stored.sharing(audience); other != nil {
			return nil, fmt.Errorf("[login.allow] has %q, which is the audience of the service %s; take it out of the settings, or first run `idmesh service remove %s`", audience, other.Name, other.Name)
		}
		s := &Service{Name: loginName(audience), Audience: audience, TokenLife: l.TokenLife, TokenAlg: RS256, ReadOnly: true, maxAge: l.MaxAge.Home}
		if l.MaxAge.Membership != registry.NoLimit {
			s.membershipMaxAge = l.MaxAge.Membership
		}
		if taken[s.Name] != nil {
			sum := sha256.Sum256([]byte(audience))
			s.Name = fmt.Sprintf("%s-%x", s.Name, sum[:4])
		}
		var agents patterns
		for _, p := range l.Agents[audience] {
			// To earlier releases "@*" named a member that cannot exist, and an upgrade must let nobody new in.
			if !p.starHome {
				agents = append(agents, p.at(self))
			}
		}
		if len(agents) > 0 {
			s.rules = []rule{{agents: agents}}
		}
		s.hash = hashOf(s)
		list, taken[s.Name] = append(list, s), s
	}
	return list, nil
}

var notInName = regexp.MustCompile(`^[a-z]+://|[^a-z0-9._-]+`)

// loginName gives "login-blog.example.org" for "https://blog.example.org/". It leaves
// room for a suffix.
func loginName(audience string) string {
	name := "login-" + strings.Trim(notInName.ReplaceAllString(strings.ToLower(audience), "-"), "-")
	return name[:min(len(name), maxName-len("-01234567"))]
}
