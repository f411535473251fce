// Package block is the bytes of a mesh's logs: blocks, their records and the
// genesis, and what makes each valid. docs/protocol.md gives the same formats.
package block

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"

	"github.com/idmesh/idmesh/identity"
)

const (
	blockVersion        = 1
	blockDomain  Domain = "idmesh-block:1\n"
	codecCBOR           = 0x51
)

// ErrInvalid is wrapped by the error for a block that no node may ever accept.
var ErrInvalid = errors.New("invalid block")

// ID is the SHA-256 of a block's header. It is written as a CIDv1.
type ID [32]byte

func (id ID) cid() cid.Cid {
	hash, _ := multihash.Encode(id[:], multihash.SHA2_256) // never fails
	return cid.NewCidV1(codecCBOR, hash)
}

// String returns the CID in Base32.
func (id ID) String() string { return id.cid().String() }

// MarshalBinary returns the CID's bytes.
func (id ID) MarshalBinary() ([]byte, error) { return id.cid().Bytes(), nil }

// UnmarshalBinary accepts only what MarshalBinary writes.
func (id *ID) UnmarshalBinary(b []byte) error {
	copy(id[:], b[max(0, len(b)-len(id)):])
	if !bytes.Equal(id.cid().Bytes(), b) {
		return errors.New("not the CID of a block")
	}
	return nil
}

func compareIDs(a, b ID) int { return bytes.Compare(a[:], b[:]) }

// Head names a block, and with it all that the block follows.
type Head struct {
	_      struct{} `cbor:",toarray"`
	Height uint64
	ID     ID
}

// CompareHeads puts the highest first.
func CompareHeads(a, b Head) int {
	return cmp.Or(cmp.Compare(b.Height, a.Height), compareIDs(a.ID, b.ID))
}

// Header is the signed part of a block.
type Header struct {
	_       struct{} `cbor:",toarray"`
	Version uint64
	Mesh    MeshID
	Origin  peer.ID
	Height  uint64 // one more than the highest of Prev
	Prev    []ID   // ascending; empty at height 1
	Time    int64  // Unix milliseconds, by the origin's clock
	Root    [32]byte
}

// Signed is a block as it is encoded.
type Signed struct {
	_         struct{} `cbor:",toarray"`
	Header    []byte
	Signature []byte
	Records   [][]byte
}

// Block is a block whose signature and structure are good. Whether it links to
// its log is for the log to say.
type Block struct {
	Header
	ID  ID
	Raw []byte // as it is stored and sent
}

// Head returns the block's height and id.
func (b *Block) Head() Head { return Head{Height: b.Height, ID: b.ID} }

// Seal makes the block that follows heads.
func Seal(key *identity.PrivateKey, mesh MeshID, heads []Head, now int64, records [][]byte) *Block {
	h := Header{Version: blockVersion, Mesh: mesh, Origin: PeerID(key.Public()), Height: 1, Time: now, Root: merkleRoot(records)}
	for _, head := range heads {
		h.Prev = append(h.Prev, head.ID)
		h.Height = max(h.Height, head.Height+1)
	}
	slices.SortFunc(h.Prev, compareIDs)
	encoded := Encode(h)
	raw := Encode(Signed{Header: encoded, Signature: blockDomain.Sign(key, encoded), Records: records})
	return &Block{h, sha256.Sum256(encoded), raw}
}

// Parse checks all that can be checked without the rest of the log, and returns
// the block with its encoded records.
func Parse(mesh MeshID, raw []byte, verify identity.Verifier) (*Block, [][]byte, error) {
	if len(raw) > MaxSize {
		return nil, nil, fmt.Errorf("%w: it is %d bytes; the limit is %d", ErrInvalid, len(raw), MaxSize)
	}
	signed, err := Decode[Signed](raw)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	h, err := parseHeader(signed.Header)
	if err == nil {
		err = h.check(mesh, signed, verify)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return &Block{h, sha256.Sum256(signed.Header), raw}, signed.Records, nil
}

func parseHeader(raw []byte) (Header, error) {
	h, err := Decode[Header](raw)
	if err == nil && h.Version == blockVersion {
		return h, nil
	}
	// Another version may have other fields, but begins with its number.
	var fields []cbor.RawMessage
	if cbor.Unmarshal(raw, &fields) == nil && len(fields) > 0 {
		if version, bad := Decode[uint64](fields[0]); bad == nil && version != blockVersion {
			return h, fmt.Errorf("its format is version %d, and this program reads version %d", version, blockVersion)
		}
	}
	return h, fmt.Errorf("header: %w", err)
}

func (h Header) check(mesh MeshID, signed Signed, verify identity.Verifier) error {
	switch {
	case h.Mesh != mesh:
		return fmt.Errorf("it belongs to mesh %s", h.Mesh)
	case len(signed.Records) == 0 || len(signed.Records) > MaxRecords:
		return fmt.Errorf("it holds %d records, not 1 to %d", len(signed.Records), MaxRecords)
	case len(h.Prev) > MaxHeads:
		return fmt.Errorf("it follows more than %d blocks", MaxHeads)
	case h.Height == 0 || (h.Height == 1) != (len(h.Prev) == 0):
		return fmt.Errorf("it follows %d blocks at height %d", len(h.Prev), h.Height)
	}
	for i := 1; i < len(h.Prev); i++ {
		if compareIDs(h.Prev[i-1], h.Prev[i]) >= 0 {
			return errors.New("its previous CIDs are not in ascending order")
		}
	}
	if merkleRoot(signed.Records) != h.Root {
		return errors.New("its records do not match its Merkle root")
	}
	return blockDomain.verifyWith(verify, h.Origin, signed.Header, signed.Signature)
}

// merkleRoot returns the RFC 6962 root of one or more records.
func merkleRoot(records [][]byte) [32]byte {
	tree := (&compact.RangeFactory{Hash: rfc6962.DefaultHasher.HashChildren}).NewEmptyRange(0)
	for _, r := range records {
		_ = tree.Append(rfc6962.DefaultHasher.HashLeaf(r), nil) // cannot fail on a range that starts at 0
	}
	root, _ := tree.GetRootHash(nil)
	return [32]byte(root)
}
