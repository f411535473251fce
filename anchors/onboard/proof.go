// Package onboard checks evidence of who stands behind a key, before an issuer
// vouches for it: an [OIDC] id_token, a [Stripe] account, or control of one of
// the [Domains].
//
// Each check ends in a [Proof], which [Proof.Request] makes ready for
// [anchors.Issue]. The package writes no file and no log, and its errors quote
// no token, code, secret or account id, so they may be shown to anyone.
package onboard

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

// Proof is what a check has established, in the words of an anchor.
type Proof struct {
	Type    anchors.Type
	Method  string
	Payload json.RawMessage
}

// Terms are the parts of an anchor that the issuer chooses.
type Terms struct {
	Subject     identity.PublicKey
	DisplayName string    // optional, and not checked against the evidence
	ExpiresAt   time.Time // zero for never
	Unpublished bool      // the anchor is to stay with its issuer
	// Requester is the issuer's own name for whoever asked. It comes back with a
	// [Visit], so that the issuer can check that they may still ask.
	Requester string
}

// Check finds terms that could not be issued, before anyone is put to the
// trouble of a proof. Its errors wrap [ErrInvalid].
func (t Terms) Check(now time.Time) error {
	switch {
	case t.Subject.IsZero() || t.Subject.Algorithm() != identity.Ed25519:
		return refuse(ErrInvalid, "the subject must be an Ed25519 key")
	case len(t.DisplayName) > maxDisplayName || !utf8.ValidString(t.DisplayName):
		return refuse(ErrInvalid, "display_name must be at most %d bytes of UTF-8", maxDisplayName)
	case !t.ExpiresAt.IsZero() && !t.ExpiresAt.After(now):
		return refuse(ErrInvalid, "expires_at_ms is in the past; give milliseconds since 1970, not seconds")
	}
	return nil
}

// Request asks for the anchor of a proof.
func (p Proof) Request(t Terms) anchors.Request {
	return anchors.Request{
		Subject: t.Subject, DisplayName: t.DisplayName, ExpiresAt: t.ExpiresAt,
		Type: p.Type, Method: p.Method, Payload: p.Payload,
	}
}

// fingerprint stands in for evidence that must not be published.
func fingerprint(evidence string) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(evidence)))
}
