package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

var gapCauses = map[registry.GapCause]string{
	registry.KeyRevoked:    "has revoked itself",
	registry.TwoSuccessors: "has named two successors, so neither is trusted",
	registry.NotFollowed:   "has rotated, but was not trusted as any member's key",
}

// checkTrust finds trusted issuers whose new anchors this node would not believe. It never
// mends that itself: only the operator can know that a new key is not the thief's.
func (n Node) checkTrust() (wire.Check, error) {
	gaps, err := n.Registry.TrustGaps()
	own := n.Registry.Issuer()
	gaps = slices.DeleteFunc(gaps, func(gap registry.TrustGap) bool { return gap.Key == own }) // checkIssuer has that one
	if len(gaps) == 0 {
		return wire.Check{Name: "trust", OK: true, Detail: "no trusted issuer needs a new key"}, err
	}
	check := wire.Check{Name: "trust"}
	var details, advice []string
	for _, gap := range gaps {
		owner := "an issuer"
		if gap.Member != "" {
			owner = gap.Member
		}
		details = append(details, fmt.Sprintf("the trusted key %s of %s %s", gap.Key.Base58(), owner, gapCauses[gap.Cause]))
		check.Subjects = append(check.Subjects, gap.Key.Base58())
		if next := mendTrust(gap); !slices.Contains(advice, next) {
			advice = append(advice, next)
		}
	}
	check.Detail, check.Advice = strings.Join(details, "; "), strings.Join(advice, "; ")
	return check, err
}

func mendTrust(gap registry.TrustGap) string {
	remove := fmt.Sprintf("`idmesh trust remove %s`", gap.Key.Base58())
	add := "idmesh trust add " + gap.Member
	if gap.Name != "" && gap.Name != gap.Member {
		add += " --name " + usertext.ShellWord(gap.Name)
	}
	for i, scope := range gap.Scopes {
		if i == 0 {
			add += " --scopes " + string(scope)
		} else {
			add += "," + string(scope)
		}
	}
	switch {
	case gap.Member == "", gap.Scopes != nil && len(gap.Scopes) == 0:
		return "run " + remove + ", and add the issuer's new key if it has one"
	case gap.Present.IsZero():
		return fmt.Sprintf("once %s has a new key, run `%s`; or run %s", gap.Member, add, remove)
	}
	return fmt.Sprintf("ask the operator of %s whether %s is its new key, and if so run `%s`", gap.Member, gap.Present.Base58(), add)
}
