package gate

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/node/wire"
)

// decision is a yes of the node. It never changes.
type decision struct {
	wire.Admission
	// identity has the five headers that tell a service of its caller.
	identity http.Header

	asked   position
	restsOn []slot
	// until is when the decision ends by time, and tokenUntil when its token does.
	// Both are by this machine's clock.
	until, tokenUntil time.Time
}

// newDecision takes the node's answer, which arrived at now. ahead is how far the
// node's clock is known to be ahead of this one.
func newDecision(a wire.Admission, asked position, now time.Time, ahead time.Duration) *decision {
	d := &decision{Admission: a, asked: asked, identity: http.Header{
		wire.HeaderAgent: {a.Agent}, wire.HeaderSubject: {a.Subject}, wire.HeaderKey: {a.Key},
		wire.HeaderScopes: {strings.Join(a.Scopes, " ")}, wire.HeaderActor: {a.Actor},
	}}
	for _, name := range slices.Concat(a.RestsOn.Keys, a.RestsOn.Agents, a.RestsOn.Anchors) {
		d.restsOn = append(d.restsOn, slotOf(name))
	}
	age := maxAge
	if !asked.watched {
		age = unwatchedAge
	}
	if !a.ValidUntil.IsZero() {
		age = min(age, a.ValidUntil.Sub(now.Add(ahead)))
	}
	// Counting from now keeps its monotonic reading, so setting the clock back lengthens nothing.
	d.until, d.tokenUntil = now.Add(age), now.Add(min(age, a.ExpiresAt.Sub(now.Add(ahead))))
	return d
}

// holds reports whether d still covers the calls that it let in.
func (g *Gate) holds(d *decision, now time.Time) bool {
	return now.Before(d.until) && !g.changes.affects(d)
}

// decide returns the node's decision on a request. Only one on a token is kept,
// because a signature is good for one request.
func (g *Gate) decide(r *http.Request, now time.Time) (*decision, *Refusal) {
	token := BearerToken(r.Header)
	switch {
	case len(r.Header["Authorization"]) > 1:
		return nil, errTwoTokens
	case token == "" && r.Header["Signature"] == nil && r.Header["Signature-Input"] == nil:
		return nil, errNoCredential
	case token == "":
		return g.check(r.Context(), g.describeSigned(r))
	}
	if d, ok := g.kept.Get(token); ok {
		if now.Before(d.tokenUntil) && g.holds(d, now) {
			return d, nil
		}
		g.kept.Remove(token)
	}
	d, refusal := g.check(r.Context(), http.Header{"Authorization": {"Bearer " + token}})
	if refusal == nil && d.asked.watched {
		g.kept.Add(strings.Clone(token), d)
	}
	return d, refusal
}

// BearerToken returns the token of a request, or "" if it has none.
func BearerToken(h http.Header) string {
	scheme, token, _ := strings.Cut(h.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}
