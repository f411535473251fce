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

func TestACutThatMisstatesItsHeightAppliesOnceItsHeadArrives(t *testing.T) {
	j, a := open(t, "observer"), chain("A", note("1"), note("2"), note("3"))
	misstated := *a[1]
	misstated.Height = 0
	deliver(t, j, append(chain("F", admit("A", 0), eject("A", 0, &misstated)), a...)...)
	if got := counting(t, j); got != "1 2" {
		t.Errorf("got %q", got)
	}
}
