package agentjwt

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/jws"
)

const grantType = "idmesh-grant+jwt"

// Grant is one key's word that another may act for it at one service.
type Grant struct {
	From, To identity.PublicKey
	Audience string
	Scopes   []string // in order
	Expires  time.Time
}

// Chain is one grant or more, each passing on part of the one before. So the last
// has the fewest scopes and the earliest expiry.
type Chain []Grant

// Last returns the grant to the agent that may use the chain.
func (c Chain) Last() Grant { return c[len(c)-1] }

// SignGrant returns g, which is from key, as a JWT. If parent is not empty, it is the
// grant that g passes on. A grant that [VerifyGrant] would refuse is not returned.
func SignGrant(key *identity.PrivateKey, g Grant, parent string, now time.Time) (string, error) {
	text, err := sign(key, grantType, claims{
		Issuer: g.From.DID(), Subject: g.To.DID(), Audience: []string{g.Audience}, Scope: strings.Join(g.Scopes, " "),
		IssuedAt: secondsOf(now), Expiry: secondsOf(g.Expires), Parent: parent,
	})
	if err == nil {
		_, err = VerifyGrant(text, now)
	}
	if err != nil {
		return "", err
	}
	return text, nil
}

// VerifyGrant checks a grant and all those above it, and returns them with the
// topmost first. The caller must still find out whether their keys are good.
func VerifyGrant(text string, now time.Time) (Chain, error) {
	var chain Chain
	for name := "the grant"; len(chain) == 0 || text != ""; name = "a grant above it" {
		if len(chain) == MaxChain {
			return nil, fmt.Errorf("the chain has more than the limit of %d grants", MaxChain)
		}
		g, parent, err := verifyOne(text, now)
		if err != nil {
			return nil, fmt.Errorf("%s %w", name, err)
		}
		if len(chain) > 0 {
			if err := chain[0].checkBelow(g); err != nil {
				return nil, err
			}
		}
		chain, text = append(Chain{g}, chain...), parent
	}
	return chain, nil
}

func verifyOne(text string, now time.Time) (g Grant, parent string, _ error) {
	t, err := jws.Parse(text, MaxGrant)
	if err != nil {
		return g, "", err
	}
	if !t.Is(grantType) {
		return g, "", fmt.Errorf("must have the typ %s, and this is another kind of JWT", grantType)
	}
	c, err := readClaims(t, now, MaxGrantLife)
	if err != nil {
		return g, "", err
	}
	g = Grant{From: keyOf(c.Issuer), To: keyOf(c.Subject), Audience: c.Audience[0], Expires: c.Expiry.time()}
	if g.Scopes, err = ParseScopes(c.Scope); err != nil {
		return g, "", fmt.Errorf("has a bad scope: %w", err)
	}
	switch {
	case g.From.IsZero() || g.To.IsZero():
		err = errors.New("must have the did:key of an Ed25519 key as both iss and sub")
	case g.From == g.To:
		err = errors.New("is from a key to itself")
	case identity.CheckAudience(g.Audience) != nil:
		err = fmt.Errorf("has a bad aud: %w", identity.CheckAudience(g.Audience))
	case !signedBy(t, g.From):
		err = errors.New("is not signed by the key in its iss")
	}
	return g, c.Parent, err
}

// keyOf returns the zero key for anything but the DID of a signing key.
func keyOf(did string) identity.PublicKey {
	key, err := identity.ParsePublicKey(did)
	if err != nil || key.Algorithm() != identity.Ed25519 || !strings.HasPrefix(did, "did:key:") {
		return identity.PublicKey{}
	}
	return key
}

// checkBelow is the rule that a grant passes on no more than its parent gave.
func (g Grant) checkBelow(parent Grant) error {
	switch extra := Beyond(g.Scopes, parent.Scopes); {
	case g.From != parent.To:
		return fmt.Errorf("a grant is from %s, but its parent was given to %s", g.From.DID(), parent.To.DID())
	case g.Audience != parent.Audience:
		return fmt.Errorf("a grant is for %q, but its parent is for %q", g.Audience, parent.Audience)
	case extra != "":
		return fmt.Errorf("a grant has the scope %.128q, which its parent lacks", extra)
	case g.Expires.After(parent.Expires):
		return fmt.Errorf("a grant outlasts its parent, which ends at %s", parent.Expires.Format(time.RFC3339))
	}
	return nil
}
