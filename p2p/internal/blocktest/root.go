package blocktest

import (
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/root"
)

// NoRoots is the chain of F's mesh before it has a root.
var NoRoots = root.Chain{Mesh: Genesis.MeshID(), FirstFounder: Genesis.Founder()}

// Keys returns the root keys of some words, in the order of a body.
func Keys(words string) []identity.PublicKey {
	var keys []identity.PublicKey
	for word := range strings.FieldsSeq(words) {
		keys = append(keys, identitytest.Key(word).Public())
	}
	return root.SortKeys(keys)
}

// Rekey returns the body of the next root, which needs two of some keys.
func Rekey(after root.Chain, keys string) root.Body {
	b := after.Next()
	b.Keys, b.Threshold = Keys(keys), 2
	return b
}

// Handover returns the body of the next root, which names a new founder.
func Handover(after root.Chain, to string, cut, start []*block.Block) root.Body {
	b := after.Next()
	b.Founder, b.Handover = ID(to), &root.Handover{Cut: heads(cut), Start: heads(start), Name: to}
	return b
}

// SignRoot has the keys of some words sign a body, which must be well formed.
func SignRoot(b root.Body, signers string) *root.Root {
	var signatures []root.Signature
	for word := range strings.FieldsSeq(signers) {
		signatures = append(signatures, b.Sign(identitytest.Key(word)))
	}
	r, err := root.New(b, signatures...)
	if err != nil {
		panic(err)
	}
	return r
}

// FirstRoot needs two of the keys k1, k2 and k3.
var FirstRoot = SignRoot(Rekey(NoRoots, "k1 k2 k3"), "F k1 k2")
