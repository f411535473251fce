package journal

import (
	"errors"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
)

// A member can sign any header and any record, so the fuzzer gets past the
// signature. Nothing that it signs may stop the journal, or change another log.
func FuzzAdd(f *testing.F) {
	j := open(f, "F")
	first := block("A", nil, note("first"))
	deliver(f, j, append(chain("F", admit("A", 0), note("kept")), first)...)
	founders := j.View().Log(idOf("F"))
	for _, r := range []Record{note("a"), admit("B", 1), eject("F", 1, first), rename("F", "G", 1, 0), dismiss("A", 1), {Kind: "later", Critical: true}} {
		f.Add(Encode(block("A", after(first), r).header), Encode(r))
	}
	f.Fuzz(func(t *testing.T, encoded, record []byte) {
		h, err := parseHeader(encoded)
		if err != nil {
			return
		}
		records := [][]byte{record}
		h.Root = merkleRoot(records)
		encoded = Encode(h)
		raw := Encode(signedBlock{Header: encoded, Signature: blockDomain.Sign(identitytest.Key("A"), encoded), Records: records})
		if _, err := add(j, &Block{raw: raw}); err != nil && !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrGap) {
			t.Fatal(err)
		}
		v := j.View()
		if founder, _ := v.Member(idOf("F")); len(v.Members()) != 2 || founder.Name != "F" || founder.Role != RoleFounder || v.Log(idOf("F")).Heads[0] != founders.Heads[0] {
			t.Fatalf("a plain member has made the members %+v", v.Members())
		}
	})
}
