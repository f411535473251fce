package journal

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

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

// BlockID is the SHA-256 of a block's header. It is written as a CIDv1.
type BlockID [32]byte

func (id BlockID) cid() cid.Cid {
	hash, _ := multihash.Encode(id[:], multihash.SHA2_256) // never fails
	return cid.NewCidV1(codecCBOR, hash)
}

// String returns the CID in Base32.
func (id BlockID) String() string { return id.cid().String() }

// MarshalBinary returns the CID's bytes.
func (id BlockID) MarshalBinary() ([]byte, error) { return id.cid().Bytes(), nil }

// UnmarshalBinary accepts only what MarshalBinary writes.
func (id *BlockID) UnmarshalBinary(b []byte) error {
	copy(id[:], b[max(0, len(b)-len(id)):])
	if !bytes.Equal(id.cid().Bytes(), b) {
		return errors.New("not the CID of a block")
	}
	return nil
}

func compareIDs(a, b BlockID) int { return bytes.Compare(a[:], b[:]) }

// Head names a block, and with it all that the block follows.
type Head struct {
	_      struct{} `cbor:",toarray"`
	Height uint64
	ID     BlockID
}

// compareHeads puts the highest first.
func compareHeads(a, b Head) int {
	return cmp.Or(cmp.Compare(b.Height, a.Height), compareIDs(a.ID, b.ID))
}

type header struct {
	_       struct{} `cbor:",toarray"`
	Version uint64
	Mesh    MeshID
	Origin  peer.ID
	Height  uint64    // one more than the highest of Prev
	Prev    []BlockID // ascending; empty at height 1
	Time    int64     // Unix milliseconds, by the origin's clock
	Root    [32]byte
}

type signedBlock struct {
	_         struct{} `cbor:",toarray"`
	Header    []byte
	Signature []byte
	Records   [][]byte
}

// Block is a block whose signature and structure are good. Whether it links to
// its log is checked when it is added.
type Block struct {
	header  header
	id      BlockID
	raw     []byte
	records []indexed
}

// Origin returns the node whose log the block belongs to.
func (b *Block) Origin() peer.ID { return b.header.Origin }

// Head returns the block's height and id.
func (b *Block) Head() Head { return Head{Height: b.header.Height, ID: b.id} }

// Time returns the date that the origin gave the block.
func (b *Block) Time() time.Time { return time.UnixMilli(b.header.Time).UTC() }

// Bytes returns the block as it is stored and sent.
func (b *Block) Bytes() []byte { return b.raw }

// recordStarts returns where each record begins in the block's bytes. The records
// end a block, each after the shortest head that CBOR has for its size.
func (b *Block) recordStarts() []int {
	starts, end := make([]int, len(b.records)), len(b.raw)
	for i, r := range slices.Backward(b.records) {
		starts[i] = end - int(r.at.Size)
		end = starts[i] - headSize(int(r.at.Size))
	}
	return starts
}

// seal makes the block that follows heads.
func seal(key *identity.PrivateKey, mesh MeshID, heads []Head, now int64, records [][]byte) *Block {
	h := header{Version: blockVersion, Mesh: mesh, Origin: PeerID(key.Public()), Height: 1, Time: now, Root: merkleRoot(records)}
	for _, head := range heads {
		h.Prev = append(h.Prev, head.ID)
		h.Height = max(h.Height, head.Height+1)
	}
	slices.SortFunc(h.Prev, compareIDs)
	encoded := Encode(h)
	raw := Encode(signedBlock{Header: encoded, Signature: blockDomain.Sign(key, encoded), Records: records})
	return &Block{header: h, id: sha256.Sum256(encoded), raw: raw}
}

// parseBlock checks all that can be checked without the rest of the log.
func parseBlock(mesh MeshID, raw []byte, verify identity.Verifier) (*Block, [][]byte, error) {
	if len(raw) > MaxBlockSize {
		return nil, nil, fmt.Errorf("%w: it is %d bytes; the limit is %d", ErrInvalid, len(raw), MaxBlockSize)
	}
	signed, err := Decode[signedBlock](raw)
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
	return &Block{header: h, id: sha256.Sum256(signed.Header), raw: raw}, signed.Records, nil
}

func parseHeader(raw []byte) (header, error) {
	h, err := Decode[header](raw)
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

func (h header) check(mesh MeshID, signed signedBlock, verify identity.Verifier) error {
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
