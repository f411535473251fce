package check

import (
	"context"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/oauth"
)

// ticket says who was let in, and with what. The proxy holds it, so the node keeps
// nothing for an open stream. Its MAC keeps strangers from asking what the rules say
// about any agent that they choose.
type ticket struct {
	Service   string    `json:"service"`
	Parties   []party   `json:"parties"` // the agent, and then its delegates
	Scopes    []string  `json:"scopes"`
	GrantsEnd time.Time `json:"grants_end,omitzero"`
	// Withdrawals is set for an access token, to the count of [oauth.Server.Withdrawals].
	// Its key's id would not do, since a stream outlasts a key that is merely retired.
	Withdrawals *uint64 `json:"withdrawals,omitzero"`
}

type party struct {
	Subject string `json:"sub"`
	DID     string `json:"did"`
}

// deriveTicketKey gives the same key at each start, so that tickets outlast a restart.
func deriveTicketKey(nodeKey *identity.PrivateKey) []byte {
	secret := nodeKey.Secret()
	defer clear(secret)
	key, _ := hkdf.Key(sha256.New, secret, nil, "idmesh-ticket:1", sha256.Size) // fails only on too great a length
	return key
}

func (c *Checker) mac(payload []byte) []byte {
	h := hmac.New(sha256.New, c.ticketKey)
	h.Write(payload)
	return h.Sum(nil)
}

// Ticket returns the text with which [Checker.Recheck] decides about a again.
func (c *Checker) Ticket(service *access.Service, a Admission) (string, error) {
	t := ticket{service.Name, []party{{a.Subject, a.DID}}, a.Scopes, a.grantsEnd, a.withdrawals}
	for _, d := range a.Delegates {
		t.Parties = append(t.Parties, party{d.Subject, d.DID})
	}
	payload, err := json.Marshal(t)
	return base64.RawURLEncoding.EncodeToString(append(c.mac(payload), payload...)), err
}

// Recheck decides again about a caller that was let in, who must still have every scope
// that it had. The end of its token and the age of its signature no longer matter, but the
// end of a grant does, and so does a withdrawal of the token keys. [Checker.Check] takes no
// ticket, so one lets no request in.
func (c *Checker) Recheck(ctx context.Context, service *access.Service, text string) (Admission, error) {
	var t ticket
	raw, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(raw) < sha256.Size || !hmac.Equal(raw[:sha256.Size], c.mac(raw[sha256.Size:])) ||
		json.Unmarshal(raw[sha256.Size:], &t) != nil || t.Service != service.Name {
		return Admission{}, ErrTicket
	}
	if withdrawals, _ := c.o.OAuth.Withdrawals(); t.Withdrawals != nil && *t.Withdrawals != withdrawals {
		return Admission{}, fmt.Errorf("%w: the key that signed it has been withdrawn", ErrToken)
	}
	if !t.GrantsEnd.IsZero() && !c.o.Now().Before(t.GrantsEnd) {
		return Admission{}, fmt.Errorf("%w: its grant has ended", access.ErrNotAllowed)
	}
	callers := make([]access.Caller, len(t.Parties))
	for i, p := range t.Parties {
		if callers[i], err = parseCaller(p.Subject, p.DID); err != nil {
			return Admission{}, ErrTicket
		}
	}
	d, err := c.o.OAuth.Decide(ctx, &oauth.Token{Agent: callers[0], Delegates: callers[1:], Scopes: t.Scopes, GrantsEnd: t.GrantsEnd}, service)
	if err == nil && !d.Grants(t.Scopes...) {
		return Admission{}, fmt.Errorf("%w that it had when it was let in", ErrScope)
	}
	return Admission{Decision: d, grantsEnd: t.GrantsEnd, withdrawals: t.Withdrawals}, err
}
