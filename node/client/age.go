package client

import (
	"fmt"
	"net/url"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// WithMembershipMaxAge returns a client whose [Client.Resolve], [Client.Verify] and
// [Client.VerifyEvent] fail, with the code "stale", if the node last heard from the
// founder or a steward longer ago than maxAge. An ejection then cannot go unseen for
// longer, but those members must be online. Zero means any age.
func (c *Client) WithMembershipMaxAge(maxAge time.Duration) *Client {
	changed := *c
	changed.membershipMaxAge = maxAge
	return &changed
}

// ages returns the query that bounds the age of an answer.
func (c *Client) ages(maxAge time.Duration) url.Values {
	query := url.Values{}
	if maxAge > 0 {
		query.Set("max_age", maxAge.String())
	}
	if c.membershipMaxAge > 0 {
		query.Set("membership_max_age", c.membershipMaxAge.String())
	}
	return query
}

// checkMembershipHeeded refuses the answer of a node that is too old to know
// membership_max_age, and so has ignored it.
func (c *Client) checkMembershipHeeded(status identity.Status, hasAsOf bool) error {
	if c.membershipMaxAge <= 0 || hasAsOf || status == identity.Revoked {
		return nil
	}
	return fmt.Errorf("%s does not know membership_max_age; upgrade that node, or ask without it", c.base)
}
