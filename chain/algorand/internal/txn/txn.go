// Package txn builds, encodes and signs Algorand transactions.
//
// algod checks a signature against its own encoding of what it decoded, so only
// one encoding works: keys in order, the shortest integers, bytes as bin, and no
// zero value. Every struct here therefore lists its fields in the order of
// their keys, which are the same in algod's JSON.
package txn

import (
	"bytes"
	"crypto/sha512"
	"errors"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/idmesh/idmesh/identity"
)

// Type is what a transaction does.
type Type string

// The types that tokens need.
const (
	Payment       Type = "pay"
	AssetConfig   Type = "acfg" // creates, changes or destroys an asset
	AssetTransfer Type = "axfer"
)

// Digest is a hash or a lease.
type Digest [32]byte

// IsZero makes the encoder leave a zero digest out.
func (d Digest) IsZero() bool { return d == Digest{} }

// String returns the Base32 form, which for a transaction is its txid.
func (d Digest) String() string { return base32Text.EncodeToString(d[:]) }

// Transaction is unsigned. Money is in microALGO.
type Transaction struct {
	AssetAmount   uint64  `json:"aamt,omitzero"`
	AssetCloseTo  Address `json:"aclose,omitzero"`
	Amount        uint64  `json:"amt,omitzero"`
	Params        Params  `json:"apar,omitzero"`
	AssetReceiver Address `json:"arcv,omitzero"`
	// AssetSender makes a transfer a clawback from that account.
	AssetSender   Address `json:"asnd,omitzero"`
	ConfigAsset   uint64  `json:"caid,omitzero"`
	CloseTo       Address `json:"close,omitzero"`
	Fee           uint64  `json:"fee,omitzero"`
	FirstValid    uint64  `json:"fv,omitzero"`
	GenesisID     string  `json:"gen,omitzero"`
	GenesisHash   Digest  `json:"gh,omitzero"`
	Group         Digest  `json:"grp,omitzero"`
	LastValid     uint64  `json:"lv,omitzero"`
	Lease         Digest  `json:"lx,omitzero"`
	Note          []byte  `json:"note,omitzero"`
	Receiver      Address `json:"rcv,omitzero"`
	RekeyTo       Address `json:"rekey,omitzero"`
	Sender        Address `json:"snd,omitzero"`
	Type          Type    `json:"type,omitzero"`
	TransferAsset uint64  `json:"xaid,omitzero"`
}

// Params describe an asset. A change that leaves a role out removes it for
// good, and one that leaves everything out destroys the asset.
type Params struct {
	MetadataHash  Digest  `json:"am,omitzero"`
	Name          string  `json:"an,omitzero"`
	URL           string  `json:"au,omitzero"`
	Clawback      Address `json:"c,omitzero"`
	DefaultFrozen bool    `json:"df,omitzero"`
	Manager       Address `json:"m,omitzero"`
	Reserve       Address `json:"r,omitzero"`
	Total         uint64  `json:"t,omitzero"`
	Unit          string  `json:"un,omitzero"`
}

// Signed is a transaction as it is sent.
type Signed struct {
	// Signer is set if it is not the sender, who must have rekeyed to it.
	Signer      Address     `json:"sgnr,omitzero"`
	Signature   []byte      `json:"sig,omitzero"`
	Transaction Transaction `json:"txn"`
}

// Message returns the bytes that are signed.
func (t Transaction) Message() []byte { return append([]byte("TX"), encode(t)...) }

// ID returns the hash that names t.
func (t Transaction) ID() Digest { return sha512.Sum512_256(t.Message()) }

// Sign signs t with an Ed25519 key.
func (t Transaction) Sign(key *identity.PrivateKey) Signed {
	s := Signed{Signature: key.Sign(t.Message()), Transaction: t}
	if signer := Address(key.Public().Bytes()); signer != t.Sender {
		s.Signer = signer
	}
	return s
}

// GroupID returns the id that binds these transactions, in this order.
func GroupID(group []Transaction) Digest {
	var list struct {
		IDs []Digest `json:"txlist"`
	}
	for _, t := range group {
		t.Group = Digest{}
		list.IDs = append(list.IDs, t.ID())
	}
	return sha512.Sum512_256(append([]byte("TG"), encode(list)...))
}

// Bind makes several transactions take effect together or not at all.
func Bind(group []Transaction) {
	if len(group) > 1 {
		id := GroupID(group)
		for i := range group {
			group[i].Group = id
		}
	}
}

// Encode returns the body of a request that sends a group.
func Encode(group ...Signed) []byte {
	var body []byte
	for _, s := range group {
		body = append(body, encode(s)...)
	}
	return body
}

func encode[T any](value T) []byte {
	var out bytes.Buffer
	e := msgpack.NewEncoder(&out)
	e.SetCustomStructTag("json")
	e.SetOmitEmpty(true)
	e.UseCompactInts(true)
	if err := e.Encode(value); err != nil {
		panic(err) // neither a buffer nor these types can fail
	}
	return out.Bytes()
}

// Decode undoes [Encode]. It checks no signature.
func Decode(body []byte) ([]Signed, error) {
	if len(body) == 0 {
		return nil, errors.New("empty txgroup")
	}
	in := bytes.NewReader(body)
	d := msgpack.NewDecoder(in)
	d.SetCustomStructTag("json")
	d.DisallowUnknownFields(true)
	var group []Signed
	for in.Len() > 0 {
		var s Signed
		if err := d.Decode(&s); err != nil {
			return nil, err
		}
		group = append(group, s)
	}
	return group, nil
}
