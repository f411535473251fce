package journal

import (
	"crypto/sha256"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
)

func TestLinksAreChecked(t *testing.T) {
	j := open(t, "F")
	first := sign("F", nil, note("a"))
	deliver(t, j, first)
	before := j.View().Digest()

	tall, err := j.Check(block.Seal(identitytest.Key("F"), testGenesis.signed.MeshID(), []block.Head{{Height: 2, ID: first.ID}}, 1, [][]byte{Encode(note("b"))}).Raw)
	must(t, err)
	_, err = j.Add(t.Context(), tall)
	wantErr(t, err, ErrInvalid)

	_, err = add(j, sign("A", after(first), note("after another's block")))
	wantErr(t, err, ErrGap)
	if added, err := add(j, first); added != 0 || err != nil {
		t.Fatalf("a repeat gave %d, %v", added, err)
	}
	if j.View().Digest() != before {
		t.Fatal("a refused block changed the digest")
	}
}

func FuzzCheck(f *testing.F) {
	f.Add(sign("F", nil, note("a"), admit("A", 0)).Raw)
	f.Add(Encode(eject("A", 1, sign("A", nil, note("a")))))
	f.Add(testGenesis.Bytes())
	j, good := open(f, "F"), sign("A", nil, note("good")).Raw
	f.Fuzz(func(t *testing.T, raw []byte) {
		if b, err := j.Check(raw); err == nil && b.Head().ID != sha256.Sum256(Encode(b.signed.Header)) {
			t.Fatal("a block was accepted under another id than its header's")
		}
		_, alone := j.Check(raw)
		if blocks, err := j.CheckAll(good, raw); (err == nil) != (alone == nil) || len(blocks) == 0 {
			t.Fatalf("alone it gives %v, and after a good block %v", alone, err)
		}
		if r := judge(j.indexer, idOf("F"), raw)[0]; r.bad == nil && len(r.entries) > MaxSubjects {
			t.Fatal("a record has too many entries")
		}
		if g, err := ParseGenesis(raw); err == nil && g.Founder() != idOf("F") {
			t.Fatal("a genesis was forged")
		}
	})
}
