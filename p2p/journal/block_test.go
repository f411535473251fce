package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
)

// resigned returns a good block, changed and then signed again by its origin.
func resigned(change func(*header, *signedBlock)) []byte {
	good := block("F", nil, note("a"))
	h, signed := good.header, signedBlock{Records: [][]byte{Encode(note("a"))}}
	change(&h, &signed)
	if signed.Header == nil {
		signed.Header = Encode(h)
	}
	if signed.Signature == nil {
		signed.Signature = blockDomain.Sign(identitytest.Key("F"), signed.Header)
	}
	return Encode(signed)
}

func TestMalformedBlocksAreRefusedByName(t *testing.T) {
	good := block("F", nil, note("a"))
	records := func(n, size int) func(*header, *signedBlock) {
		return func(h *header, s *signedBlock) {
			s.Records = slices.Repeat([][]byte{make([]byte, size)}, n)
			h.Root = merkleRoot(s.Records)
		}
	}
	j := open(t, "F")
	for cause, raw := range map[string][]byte{
		"EOF":             nil,
		"extraneous data": append(slices.Clone(good.raw), 0),
		"deterministic":   slices.Concat([]byte{0x98, 3}, good.raw[1:]), // the same array, its length in two bytes
		"version 2":       resigned(func(_ *header, s *signedBlock) { s.Header = Encode([]int{2, 0}) }),
		"belongs to mesh": resigned(func(h *header, _ *signedBlock) { h.Mesh[0]++ }),
		"Merkle root":     resigned(func(_ *header, s *signedBlock) { s.Records[0] = Encode(note("b")) }),
		"holds 0 records": resigned(func(_ *header, s *signedBlock) { s.Records = nil }),
		"1025 records":    resigned(records(MaxRecords+1, 1)),
		"the limit is":    resigned(records(1, MaxBlockSize)),
		"at height 0":     resigned(func(h *header, _ *signedBlock) { h.Height = 0 }),
		"at height 2":     resigned(func(h *header, _ *signedBlock) { h.Height = 2 }),
		"ascending":       resigned(func(h *header, _ *signedBlock) { h.Height, h.Prev = 2, []BlockID{good.id, good.id} }),
		"more than 64":    resigned(func(h *header, _ *signedBlock) { h.Height, h.Prev = 2, make([]BlockID, MaxHeads+1) }),
		"does not verify": resigned(func(h *header, _ *signedBlock) { h.Origin = idOf("A") }),
		"signature":       resigned(func(h *header, s *signedBlock) { s.Signature = identitytest.Key("F").Sign(Encode(*h)) }),
		"Ed25519 key":     resigned(func(h *header, _ *signedBlock) { h.Origin = h.Origin[:6] + neutralPoint }),
	} {
		_, err := j.Check(raw)
		wantErr(t, err, ErrInvalid)
		if !strings.Contains(err.Error(), cause) {
			t.Errorf("the error %q does not say %q", err, cause)
		}
	}
	if _, err := j.Check(resigned(func(*header, *signedBlock) {})); err != nil {
		t.Fatalf("the unchanged block is refused: %v", err)
	}
}

// neutralPoint is a key for which anyone can sign.
var neutralPoint = peer.ID("\x01" + strings.Repeat("\x00", 31))

func TestLinksAreChecked(t *testing.T) {
	j := open(t, "F")
	first := block("F", nil, note("a"))
	deliver(t, j, first)
	before := j.View().Digest()

	tall, err := j.Check(resigned(func(h *header, _ *signedBlock) { h.Height, h.Prev = 3, []BlockID{first.id} }))
	must(t, err)
	_, err = j.Add(t.Context(), tall)
	wantErr(t, err, ErrInvalid)

	_, err = add(j, block("A", after(first), note("after another's block")))
	wantErr(t, err, ErrGap)
	if added, err := add(j, first); added != 0 || err != nil {
		t.Fatalf("a repeat gave %d, %v", added, err)
	}
	if j.View().Digest() != before {
		t.Fatal("a refused block changed the digest")
	}
}

func TestMerkleRootIsRFC6962(t *testing.T) {
	leaf := func(s string) []byte { return new(sha256.Sum256([]byte("\x00" + s)))[:] }
	node := func(l, r []byte) []byte { return new(sha256.Sum256(slices.Concat([]byte{1}, l, r)))[:] }
	got := merkleRoot([][]byte{[]byte("a"), []byte("b"), []byte("c")})
	if want := node(node(leaf("a"), leaf("b")), leaf("c")); !bytes.Equal(got[:], want) {
		t.Fatalf("got %x, want %x", got, want)
	}
}

// If this fails, the format has changed, and stored logs no longer verify.
func TestFormatIsStable(t *testing.T) {
	first := block("F", nil, admit("A", 0))
	second := block("F", after(first), note("a"), eject("A", 0, first))
	got := testGenesis.MeshID().String() + " " + second.id.String() + " " + hex.EncodeToString(new(sha256.Sum256(second.raw))[:8])
	if want := "HgHMfcKBQwgppDuzLSreYhBcD1j2ikJRKEcAT21RhZje bafireicwvy4nxpuftg7zlkrc4f5ncufh5cjy77cbjcxmkj3f6g73rmauue 9d3841382295237f"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	parsed, err := cid.Decode(second.id.String())
	must(t, err)
	if again, _ := parsed.Prefix().Sum(Encode(second.header)); again != parsed || parsed.Version() != 1 {
		t.Errorf("%s is not the CIDv1 of the header", parsed)
	}
}

func FuzzCheck(f *testing.F) {
	f.Add(block("F", nil, note("a"), admit("A", 0)).raw)
	f.Add(Encode(eject("A", 1, block("A", nil, note("a")))))
	f.Add(testGenesis.Bytes())
	j, good := open(f, "F"), block("A", nil, note("good")).raw
	f.Fuzz(func(t *testing.T, raw []byte) {
		if b, err := j.Check(raw); err == nil && b.id != sha256.Sum256(Encode(b.header)) {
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
