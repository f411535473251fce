package journal

import (
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

func TestCutNeverSilentlyDropsBranches(t *testing.T) {
	f := open(t, "F")
	must(t, f.Admit(idOf("A"), "A", ""))
	root := sign("A", nil, note("root"))
	deliver(t, f, root)
	for i := range MaxHeads + 2 {
		deliver(t, f, sign("A", []*block.Block{root}, note(fmt.Sprint(i))))
	}
	wantErr(t, f.Eject(idOf("A"), Cut{}), ErrUnclearCut)
	effect, err := f.PreviewEject(idOf("A"), Cut{HighestHeads: true})
	if must(t, err); effect.VoidedBlocks != 2 || effect.VoidedRecords["note"] != 2 || !f.View().IsMember(idOf("A")) {
		t.Fatalf("the preview is %+v, or the member is gone", effect)
	}
	must(t, f.Eject(idOf("A"), Cut{HighestHeads: true}))
	if kept := len(strings.Fields(counting(t, f))); kept != 1+MaxHeads {
		t.Errorf("%d notes count", kept)
	}
}
