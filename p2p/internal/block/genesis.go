package block

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

const genesisDomain Domain = "idmesh-genesis:1\n"

// MeshID is the SHA-256 of a mesh's signed [Genesis].
type MeshID [32]byte

// String returns the id in Base58.
func (id MeshID) String() string { return base58.Encode(id[:]) }

// Genesis is the founder's signed statement that a mesh exists.
type Genesis struct {
	body genesisBody
	raw  []byte
}

type genesisBody struct {
	_       struct{} `cbor:",toarray"`
	Founder peer.ID
	Name    string
	URL     string
	Time    int64
}

type signedGenesis struct {
	_         struct{} `cbor:",toarray"`
	Body      []byte
	Signature []byte
}

// NewGenesis founds a mesh. The name and public URL are the founder's own.
func NewGenesis(founder *identity.PrivateKey, name, url string, now time.Time) (Genesis, error) {
	if err := CheckLabel(name, url); err != nil {
		return Genesis{}, err
	}
	body := Encode(genesisBody{Founder: PeerID(founder.Public()), Name: name, URL: url, Time: now.UnixMilli()})
	return ParseGenesis(Encode(signedGenesis{Body: body, Signature: genesisDomain.Sign(founder, body)}))
}

// ParseGenesis checks what [Genesis.Bytes] returned.
func ParseGenesis(raw []byte) (Genesis, error) {
	signed, err := Decode[signedGenesis](raw)
	if err != nil {
		return Genesis{}, fmt.Errorf("bad genesis: %w", err)
	}
	body, err := Decode[genesisBody](signed.Body)
	if err == nil {
		err = genesisDomain.Verify(body.Founder, signed.Body, signed.Signature)
	}
	if err == nil {
		err = CheckLabel(body.Name, body.URL)
	}
	if err != nil {
		return Genesis{}, fmt.Errorf("bad genesis: %w", err)
	}
	return Genesis{body, raw}, nil
}

// Bytes returns the signed encoding.
func (g Genesis) Bytes() []byte { return g.raw }

// MeshID returns the id of the mesh that g founds.
func (g Genesis) MeshID() MeshID { return sha256.Sum256(g.raw) }

// Label returns the founder's first name and public URL.
func (g Genesis) Label() (name, url string) { return g.body.Name, g.body.URL }

// Founder returns the founder's peer id.
func (g Genesis) Founder() peer.ID { return g.body.Founder }
