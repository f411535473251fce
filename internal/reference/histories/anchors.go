package histories

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/mr-tron/base58"
)

type anchor struct {
	id     []byte
	issuer *signer
}

func (a anchor) String() string { return fmt.Sprintf("anchor-%x by %v", a.id[:2], a.issuer) }

func (g *generator) issuer() *signer {
	if g.odd("a secp256k1 issuer") {
		return g.newWalletKey()
	}
	if len(g.issuers) < 3 {
		g.issuers = append(g.issuers, g.someKey())
	}
	return pick(g, g.issuers...)
}

func (g *generator) proveIssuer() { g.proveIssuerAt(g.issuer(), pick(g, g.nodes[:3]...)) }

func (g *generator) proveIssuerAt(key *signer, n *node) {
	f := fields{1: key.public, 2: g.time(), 3: g.sign(key, g.lines("idmesh-issuer:1", n, "key:"+key.did()))}
	g.write(n, "issuer.prove", false, [][]byte{key.subject()}, f, key)
}

func (g *generator) issueAnchor() { g.issueAnchorAt(nil, nil) }

// issueAnchorAt picks an issuer and a node if they are nil.
func (g *generator) issueAnchorAt(issuer *signer, n *node) {
	var spoilt string
	if g.chance(g.oddness * 2) {
		spoilt = pick(g, "other", "é", "reason", "scheme", "payload", "issued_at_ms", "expires_at_ms", "evidence_refs", "display_name")
		g.note("another %s", spoilt)
	}
	if issuer == nil {
		issuer = g.issuer()
	}
	about := g.someKey()
	object := map[string]any{
		"anchor_type":                   usually(g, pick(g, "kyb_verified", "oidc_verified"), "other_verified", ""),
		"subject_signer_public_key_b58": base58.Encode(about.public),
		"issuer_public_key_b58":         base58.Encode(issuer.public),
		"issued_at_ms":                  g.time(),
		"payload":                       map[string]any{"n": usually[any](g, g.IntN(1000), nested(62), nested(63), 1<<53+2)},
		"scheme":                        "ed25519",
		"expires_at_ms":                 nil,
		"evidence_refs":                 pick[any](g, nil, []string{"e"}),
		"revocation_ref":                nil,
	}
	if expires := g.expiry(); expires != 0 {
		object["expires_at_ms"] = expires
	}
	if g.chance(0.03) {
		size := pick(g, 79, 80, 80)
		g.note("a payload of %d KiB", size)
		object["payload"] = map[string]any{"pad": strings.Repeat("p", size<<10)}
	}
	absent := pick(g, "", "undefined")
	for _, name := range []string{"display_name", "verification_method"} {
		if value := usually(g, pick(g, "kyb", absent), "", "undefined"); value != "" {
			object[name] = value
		}
	}
	if spoilt != "" {
		object[spoilt] = pick[any](g, "absent", nil, "text", 0, 1.5, 1e21, -1e21, float64(Now.UnixMilli())+0.5, []any{1})
		g.note("namely %v", object[spoilt])
		if object[spoilt] == "absent" {
			delete(object, spoilt)
		}
	}
	asPactDoes := func() string { return strings.ReplaceAll(canonical(object), `"undefined"`, "undefined") }
	id := sha256.Sum256([]byte(asPactDoes()))
	if g.odd("another id") {
		id[31]++
	}
	object["anchor_id"] = fmt.Sprintf(usually(g, "anchor-%x", "anchor-%X", "%x"), id)
	object["revocation_ref"] = usually[any](g, fmt.Sprintf("revocation:anchor-%x", id), nil, "other", 1)
	object["signature_b58"] = base58.Encode(g.sign(issuer, asPactDoes()))
	for name, value := range object {
		if value == "undefined" {
			delete(object, name)
		}
	}
	if g.odd("an added field") {
		object[pick(g, "revoked", "issuer_trusted")] = false
	}
	a := anchor{id[:], issuer}
	g.anchors, g.Anchors = append(g.anchors, a), append(g.Anchors, id)
	body := canonical(object) + usually(g, "", " ")
	if n == nil {
		n = pick(g, g.nodes...)
	}
	g.write(n, "anchor.issue", false, [][]byte{subject('n', a.id), about.subject()}, []byte(body), a, "about", about, "absent:", absent, "expires", object["expires_at_ms"])
}

func (g *generator) revokeAnchor() {
	if len(g.anchors) == 0 {
		return
	}
	a := pick(g, pick(g, g.anchors...), g.anchors[0])
	a.issuer = pick(g, a.issuer, a.issuer, g.issuer())
	at, reason := usually(g, g.time(), 1<<53, 1<<53+2), g.reason()
	text := canonical(map[string]any{
		"action": "revoke_anchor", "anchor_id": fmt.Sprintf("anchor-%x", a.id), "issuer_public_key_b58": base58.Encode(a.issuer.public),
		"reason": reason, "revoked_at_ms": at,
	})
	f := fields{1: a.id, 2: a.issuer.public, 3: at, 5: g.sign(a.issuer, text)}.optional(4, reason)
	g.write(pick(g, g.nodes...), "anchor.revoke", true, [][]byte{subject('n', a.id)}, f, a, at, fmt.Sprintf("%.8q", reason))
}
