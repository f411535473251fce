// Package verdict decides whether to believe what a file holds. For anchors, make a
// [Verifier] and call its Judge for each entry; for an event, call [OnEvent].
package verdict

import (
	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/wire"
)

// Revocation is what is known of an anchor's revocation.
type Revocation string

const (
	notChecked    Revocation = "not_checked"
	notRevoked    Revocation = "not_revoked"
	revoked       Revocation = "revoked"
	unknown       Revocation = "unknown"
	issuerRevoked Revocation = "issuer_revoked"
)

// Verdict is the result for one entry of a file.
type Verdict struct {
	Line        int          `json:"line"`
	AnchorID    string       `json:"anchor_id,omitempty"`
	Type        anchors.Type `json:"anchor_type,omitempty"`
	DisplayName string       `json:"display_name,omitempty"`
	Valid       bool         `json:"valid"`
	Revocation  Revocation   `json:"revocation"`
	Error       string       `json:"error,omitempty"`
	Warning     string       `json:"warning,omitempty"`
}

// answer is what came of asking a registry about one anchor.
type answer struct {
	status wire.AnchorStatus
	err    error
}

// revocationOf returns an anchor's state, and a sentence if that gives cause for
// doubt. heard is nil if no registry was asked. The file's own word that the
// anchor is revoked is enough: nobody gains by forging it.
func revocationOf(revokedInFile bool, heard *answer) (Revocation, string) {
	switch {
	case heard != nil && heard.status.IssuerRevoked:
		return issuerRevoked, "the issuer's key has revoked itself, so it is no longer trusted"
	case heard != nil && heard.status.IssuerReplaced:
		return issuerRevoked, "the issuer had already rotated from the key that signed the anchor"
	case revokedInFile:
		return revoked, "the file says that the anchor is revoked"
	case heard == nil:
		return notChecked, ""
	case heard.err != nil:
		return unknown, "whether the anchor is revoked is unknown: " + heard.err.Error()
	case heard.status.Revoked && heard.status.Reason != nil && *heard.status.Reason != "":
		return revoked, "the anchor is revoked: " + *heard.status.Reason
	case heard.status.Revoked:
		return revoked, "the anchor is revoked"
	case heard.status.Unknown:
		return unknown, "whether the anchor is revoked is unknown: the registry has not heard of it"
	}
	return notRevoked, ""
}

// passes is the rule for an anchor that is sound, unexpired and of a trusted issuer.
func (r Revocation) passes(requireOnline bool) bool {
	return r == notRevoked || r != issuerRevoked && !requireOnline
}
