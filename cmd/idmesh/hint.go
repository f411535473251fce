package main

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node"
)

// refusalHints gives the next step for each of a node's error codes that has
// the same one whatever the command.
var refusalHints = map[string]string{
	"unauthorized":     "pass a key from `idmesh apikey create` in --api-key or IDMESH_API_KEY",
	"key_held":         "have an admin run `idmesh apikey confirm`",
	"not_member":       "`idmesh status` shows whether the node is still joining or has been ejected",
	"stale":            "`idmesh status` shows how old each member's records are; ask another node, or allow a larger --max-age or --membership-max-age",
	"behind":           "the node is catching up; try again in a moment",
	"upgrade_required": "another member runs a newer idmesh; upgrade this node",
	"older_member":     "upgrade, start or eject that member; with --force, an older one answers upgrade_required about all that this change concerns",
	"rate_limited":     "try again in a moment, or raise rate_limit in the node's config.toml",
}

// hint returns the next step after an error that any command may meet.
func hint(err error) string {
	if request, ok := errors.AsType[*url.Error](err); ok {
		return requestHint(request)
	}
	switch {
	case errors.Is(err, node.ErrNotInitialised):
		return "make a node there with `idmesh init`, or name another with --home or --node"
	case errors.Is(err, node.ErrIndexDamaged):
		return "nothing is lost: try again, since the next start makes the index anew"
	case errors.Is(err, node.ErrDamaged):
		return "restore a backup into a new home, or keep what can be read with `idmesh doctor --refill`"
	case errors.Is(err, vault.ErrNeedsPassphrase):
		return "pass --passphrase-file FILE, or run the command in a terminal"
	}
	return refusalHints[refused.Code(err)]
}

// requestHint is for a request that got no answer.
func requestHint(err *url.Error) string {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "use the host name that the node's certificate has, and have this machine trust whoever signed it"
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return "the node has no certificate, so its URL begins with http://"
	}
	if strings.Contains(err.Error(), "/multistream/") { // libp2p's greeting, which net/http quotes
		return "that is the node's port for other members; its API is on another, by default 7420"
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" || err.Op == "Get" {
		return "check that the node is running at that address"
	}
	return "the change may or may not have been made; look before you repeat it"
}

// ifNotFound adds the next step to a node's "not found".
func ifNotFound(err error, hint string) error {
	if refused.Code(err) == "not_found" {
		return cmdline.WithHint(err, "%s", hint)
	}
	return err
}
