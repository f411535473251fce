package journal

import (
	"reflect"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

func TestCheckAllAgreesWithCheck(t *testing.T) {
	j := open(t, "observer")
	var raws [][]byte
	var want []*Block
	for _, b := range slices.Concat(
		chain("F", note("a"), admit("A", 0)), after(sign("A", nil, note("bad"), admit("B", 0), note("b"))), chain("F", note("c")),
	) {
		checked, err := j.Check(b.Raw)
		must(t, err)
		raws, want = append(raws, b.Raw), append(want, checked)
	}
	if got, err := j.CheckAll(raws...); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	signed, err := Decode[block.Signed](raws[0])
	must(t, err)
	signed.Signature[0]++
	for _, bad := range [][]byte{Encode(signed), []byte("garbage")} {
		_, cause := j.Check(bad)
		for at := range len(raws) + 1 {
			got, err := j.CheckAll(slices.Concat(raws[:at], [][]byte{bad}, raws[at:], [][]byte{nil})...)
			if wantErr(t, err, ErrInvalid); err.Error() != cause.Error() || len(got) != at || at > 0 && !reflect.DeepEqual(got, want[:at]) {
				t.Errorf("with a bad block at %d, got %d and %v", at, len(got), err)
			}
		}
	}
}
