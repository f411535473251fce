package journal

import (
	"errors"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
)

// A member can sign any header and any record, so the fuzzer gets past the
// signature. Nothing that it signs may stop the journal, or change another log.
func FuzzAdd(f *testing.F) {
	j := open(f, "F")
	first := sign("A", nil, note("first"))
	deliver(f, j, append(chain("F", admit("A", 0), note("kept")), first)...)
	founders := j.View().Log(idOf("F"))
	for _, r := range []Record{note("a"), admit("B", 1), eject("F", 1, first), rename("F", "G", 0), dismiss("A", 1), {Kind: "later", Critical: true}} {
		f.Add(Encode(sign("A", after(first), r).Header), Encode(r))
	}
	f.Fuzz(func(t *testing.T, encoded, record []byte) {
		h, err := Decode[block.Header](encoded)
		if err != nil {
			return
		}
		records := [][]byte{record}
		h.Root = block.Seal(identitytest.Key("A"), h.Mesh, nil, 0, records).Root
		encoded = Encode(h)
		raw := Encode(block.Signed{Header: encoded, Signature: Domain("idmesh-block:1\n").Sign(identitytest.Key("A"), encoded), Records: records})
		if _, err := add(j, &block.Block{Raw: raw}); err != nil && !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrGap) {
			t.Fatal(err)
		}
		v := j.View()
		if founder, _ := v.Member(idOf("F")); len(v.Members()) != 2 || founder.Name != "F" || founder.Role != RoleFounder || v.Log(idOf("F")).Heads[0] != founders.Heads[0] {
			t.Fatalf("a plain member has made the members %+v", v.Members())
		}
	})
}
