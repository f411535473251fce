package conformance

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/internal/reference/histories"
	"github.com/idmesh/idmesh/node/internal/registry"
)

const believedKeysQuestion = "believed issuer keys"

func believedQuestion(id reference.Hash) string { return "believed " + anchorQuestion(id) }

func (a answers) expectTrust(m *reference.Mesh, h histories.History) {
	var list []reference.Trusted
	for _, entry := range h.Trusted {
		list = append(list, reference.Trusted(entry))
	}
	keys, believed := m.Believed(list)
	a[believedKeysQuestion] = keys
	for id := range believed {
		if !m.Anchors[id].UpgradeRequired {
			a[believedQuestion(id)] = true
		}
	}
}

// trust adds the history's trust list to the observer's, which has its own key.
func (o *observer) trust(h histories.History) {
	var list []registry.TrustedIssuer
	for _, entry := range h.Trusted {
		key, err := identity.NewPublicKey(entry.Key)
		o.check(err)
		member, _ := peer.Decode(entry.Member) // empty for none
		list = append(list, registry.TrustedIssuer{Issuer: anchors.Issuer{Key: key, Name: "history"}, Holder: member})
	}
	_, err := o.registry.TrustIssuers(list...)
	o.check(err)
}

// askTrust trusts the keys only while it asks. A trusted anchor that cannot be read denies
// the answers about its subject, and the other questions are about a reader that trusts none.
func (o *observer) askTrust(a answers, h histories.History) {
	o.trust(h)
	issuers, err := o.registry.Believed()
	o.check(err)
	var keys []string
	for _, issuer := range issuers {
		if issuer.Name == "history" {
			keys = append(keys, issuer.Key.DID())
		}
	}
	slices.Sort(keys)
	a[believedKeysQuestion] = keys
	for _, id := range h.Anchors {
		if anchor, err := o.registry.Anchor(o.t.Context(), id); err == nil && anchor.Trusted {
			a[believedQuestion(id)] = true
		}
	}
	_, err = o.registry.RemoveTrust("history")
	o.check(err)
}
