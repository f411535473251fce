package block_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
)

func parse(raw []byte) (*block.Block, [][]byte, error) {
	return block.Parse(blocktest.Genesis.MeshID(), raw, identity.PublicKey.Verify)
}

// resigned returns a good block, changed and then signed again by its origin.
func resigned(change func(*block.Header, *block.Signed)) []byte {
	good := blocktest.Sign("F", nil, blocktest.Note("a"))
	h, signed := good.Header, block.Signed{Records: [][]byte{block.Encode(blocktest.Note("a"))}}
	change(&h, &signed)
	if signed.Header == nil {
		signed.Header = block.Encode(h)
	}
	if signed.Signature == nil {
		signed.Signature = block.BlockDomain.Sign(identitytest.Key("F"), signed.Header)
	}
	return block.Encode(signed)
}

func TestMalformedBlocksAreRefusedByName(t *testing.T) {
	good := blocktest.Sign("F", nil, blocktest.Note("a"))
	records := func(n, size int) func(*block.Header, *block.Signed) {
		return func(h *block.Header, s *block.Signed) {
			s.Records = slices.Repeat([][]byte{make([]byte, size)}, n)
			h.Root = block.MerkleRoot(s.Records)
		}
	}
	for cause, raw := range map[string][]byte{
		"EOF":             nil,
		"extraneous data": append(slices.Clone(good.Raw), 0),
		"deterministic":   slices.Concat([]byte{0x98, 3}, good.Raw[1:]), // the same array, its length in two bytes
		"version 2":       resigned(func(_ *block.Header, s *block.Signed) { s.Header = block.Encode([]int{2, 0}) }),
		"belongs to mesh": resigned(func(h *block.Header, _ *block.Signed) { h.Mesh[0]++ }),
		"Merkle root":     resigned(func(_ *block.Header, s *block.Signed) { s.Records[0] = block.Encode(blocktest.Note("b")) }),
		"holds 0 records": resigned(func(_ *block.Header, s *block.Signed) { s.Records = nil }),
		"1025 records":    resigned(records(block.MaxRecords+1, 1)),
		"the limit is":    resigned(records(1, block.MaxSize)),
		"at height 0":     resigned(func(h *block.Header, _ *block.Signed) { h.Height = 0 }),
		"at height 2":     resigned(func(h *block.Header, _ *block.Signed) { h.Height = 2 }),
		"ascending":       resigned(func(h *block.Header, _ *block.Signed) { h.Height, h.Prev = 2, []block.ID{good.ID, good.ID} }),
		"more than 64":    resigned(func(h *block.Header, _ *block.Signed) { h.Height, h.Prev = 2, make([]block.ID, block.MaxHeads+1) }),
		"does not verify": resigned(func(h *block.Header, _ *block.Signed) { h.Origin = blocktest.ID("A") }),
		"signature":       resigned(func(h *block.Header, s *block.Signed) { s.Signature = identitytest.Key("F").Sign(block.Encode(*h)) }),
		"Ed25519 key":     resigned(func(h *block.Header, _ *block.Signed) { h.Origin = h.Origin[:6] + neutralPoint }),
	} {
		_, _, err := parse(raw)
		if !errors.Is(err, block.ErrInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("the error %q does not say %q", err, cause)
		}
	}
	if _, _, err := parse(resigned(func(*block.Header, *block.Signed) {})); err != nil {
		t.Fatalf("the unchanged block is refused: %v", err)
	}
}

// neutralPoint is a key for which anyone can sign.
var neutralPoint = peer.ID("\x01" + strings.Repeat("\x00", 31))

func TestMerkleRootIsRFC6962(t *testing.T) {
	leaf := func(s string) []byte { return new(sha256.Sum256([]byte("\x00" + s)))[:] }
	node := func(l, r []byte) []byte { return new(sha256.Sum256(slices.Concat([]byte{1}, l, r)))[:] }
	got := block.MerkleRoot([][]byte{[]byte("a"), []byte("b"), []byte("c")})
	if want := node(node(leaf("a"), leaf("b")), leaf("c")); !bytes.Equal(got[:], want) {
		t.Fatalf("got %x, want %x", got, want)
	}
}

// If this fails, the format has changed, and stored logs no longer verify.
func TestFormatIsStable(t *testing.T) {
	first := blocktest.Sign("F", nil, blocktest.Admit("A", 0))
	second := blocktest.Sign("F", []*block.Block{first}, blocktest.Note("a"), blocktest.Eject("A", 0, first))
	got := blocktest.Genesis.MeshID().String() + " " + second.ID.String() + " " + hex.EncodeToString(new(sha256.Sum256(second.Raw))[:8])
	if want := "HgHMfcKBQwgppDuzLSreYhBcD1j2ikJRKEcAT21RhZje bafireicwvy4nxpuftg7zlkrc4f5ncufh5cjy77cbjcxmkj3f6g73rmauue 9d3841382295237f"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	parsed, err := cid.Decode(second.ID.String())
	if err != nil {
		t.Fatal(err)
	}
	if again, _ := parsed.Prefix().Sum(block.Encode(second.Header)); again != parsed || parsed.Version() != 1 {
		t.Errorf("%s is not the CIDv1 of the header", parsed)
	}
}

func FuzzParseGenesis(f *testing.F) {
	f.Add(blocktest.Genesis.Bytes())
	f.Add(bytes.Replace(blocktest.Genesis.Bytes(), []byte("\x61F"), []byte("\x61G"), 1))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if g, err := block.ParseGenesis(raw); err == nil && g.MeshID() != blocktest.Genesis.MeshID() {
			t.Errorf("%x passes for a genesis that was never signed", raw)
		}
	})
}
