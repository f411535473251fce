package rootfile

import (
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/p2p/root"
)

func TestSignersAreToldOfACutThatKeepsAFork(t *testing.T) {
	for heads, want := range map[int]bool{1: false, 2: true} {
		h := &root.Handover{Name: "globex"}
		h.Cut = slices.Grow(h.Cut, heads)[:heads]
		text := strings.Join(Describe(root.Proposal{Root: &root.Root{Body: root.Body{Number: 2, Handover: h}}, Follows: &root.Body{}}), "\n")
		if strings.Contains(text, "has forked") != want {
			t.Errorf("a cut of %d heads is described as:\n%s", heads, text)
		}
	}
}
