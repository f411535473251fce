package histories

import (
	"crypto/ed25519"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"github.com/mr-tron/base58"
	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/curve/scalar"
	"golang.org/x/crypto/sha3"
)

// signer is a private key of either algorithm.
type signer struct {
	public []byte
	ed     ed25519.PrivateKey
	secp   *secp256k1.PrivateKey
}

func (g *generator) newKey() *signer {
	private := ed25519.NewKeyFromSeed(g.bytes(32))
	s := &signer{public: private[32:], ed: private}
	g.Keys = append(g.Keys, s.did())
	return s
}

func (g *generator) newWalletKey() *signer {
	private := secp256k1.PrivKeyFromBytes(g.bytes(32))
	s := &signer{public: private.PubKey().SerializeCompressed(), secp: private}
	g.Keys = append(g.Keys, s.did(), s.checksummed())
	return s
}

// String is the end of the did:key, by which the story names a key.
func (s *signer) String() string { return "…" + s.did()[len(s.did())-5:] }

func (s *signer) did() string {
	codec := []byte{0xed, 1}
	if s.secp != nil {
		codec = []byte{0xe7, 1}
	}
	return "did:key:z" + base58.Encode(slices.Concat(codec, s.public))
}

func (s *signer) subject() []byte {
	if s.secp != nil {
		return subject('w', s.address())
	}
	return subject('k', s.public)
}

func keccak(data []byte) []byte {
	h := sha3.NewLegacyKeccak256()
	h.Write(data)
	return h.Sum(nil)
}

func (s *signer) address() []byte {
	if s.secp == nil {
		return make([]byte, 20)
	}
	return keccak(s.secp.PubKey().SerializeUncompressed()[1:])[12:]
}

func (s *signer) checksummed() string {
	digits := hex.EncodeToString(s.address())
	hash, text := keccak([]byte(digits)), "0x"
	for i, digit := range strings.Split(digits, "") {
		if hash[i/2]&(0x80>>(i%2*4)) != 0 {
			digit = strings.ToUpper(digit)
		}
		text += digit
	}
	return text
}

// spell writes a key for a statement.
func (g *generator) spell(s *signer) string {
	inHex, inBase64 := hex.EncodeToString(s.public), base64.RawURLEncoding.EncodeToString(s.public)
	usual := []string{s.did(), s.did()[len("did:key:"):], base58.Encode(s.public), inHex, "0x" + inHex, strings.ToUpper(inHex)}
	edges := []string{
		inBase64, base64.StdEncoding.EncodeToString(s.public), "0X" + inHex, " " + s.did(), s.did() + "#key",
		"ed25519:" + inBase64 + "==", "ed25519:" + inHex, inHex[:32] + strings.ToUpper(inHex[32:]),
	}
	if s.secp == nil {
		return usually(g, pick(g, append(usual, "ed25519:"+inBase64, "ed25519:"+inBase64+"=")...), edges...)
	}
	long := s.secp.PubKey().SerializeUncompressed()
	longHex := hex.EncodeToString(long)
	edges = append(edges, "secp256k1:"+longHex, "secp256k1:"+strings.ToUpper(inHex), "0x"+longHex[2:], base58.Encode(long),
		fmt.Sprintf("%02x", 4+s.public[0])+longHex[2:], s.checksummed())
	return usually(g, pick(g, append(usual, "secp256k1:"+inHex, longHex, "0x"+longHex)...), edges...)
}

func (g *generator) sign(s *signer, message string) []byte {
	if g.odd("a signature of something else") {
		message += "."
	}
	if s.secp != nil {
		digest := keccak(fmt.Appendf(nil, "\x19Ethereum Signed Message:\n%d%s", len(message), message))
		compact := ecdsa.SignCompact(s.secp, digest, false)
		signature := slices.Concat(compact[1:], compact[:1])
		if g.odd("a high s") {
			var high secp256k1.ModNScalar
			high.SetByteSlice(signature[32:64])
			high.Negate().PutBytesUnchecked(signature[32:64])
			signature[64] = 27 + 28 - signature[64]
		}
		signature[64] += usually[byte](g, 0, 256-27, 4)
		return signature
	}
	if g.odd("an R outside the prime-order group") {
		return signWithTorsion(s, message, g.bytes(64*g.IntN(2)))
	}
	signature := ed25519.Sign(s.ed, []byte(message))
	if g.odd("an S that is not reduced") {
		order, _ := new(big.Int).SetString("1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed", 16)
		tail := signature[32:]
		slices.Reverse(tail)
		order.Add(order, new(big.Int).SetBytes(tail)).FillBytes(tail)
		slices.Reverse(tail)
	}
	return signature
}

// signWithTorsion makes a signature that only the cofactored equation accepts.
// With no nonce, its R has small order.
func signWithTorsion(s *signer, message string, nonce []byte) []byte {
	reduce := func(data []byte) *scalar.Scalar {
		var wide [64]byte
		copy(wide[:], data)
		n, _ := scalar.NewFromBytesModOrderWide(wide[:]) // it fails only for another length
		return n
	}
	secret := sha512.Sum512(s.ed.Seed())
	secret[0], secret[31] = secret[0]&248, secret[31]&127|64
	r := reduce(nonce)
	point := curve.NewEdwardsPoint().MulBasepoint(curve.ED25519_BASEPOINT_TABLE, r)
	encoded := curve.NewCompressedEdwardsY().SetEdwardsPoint(point.Add(point, curve.EIGHT_TORSION[1]))
	challenge := sha512.Sum512(slices.Concat(encoded[:], s.public, []byte(message)))
	response := scalar.New().Mul(reduce(challenge[:]), reduce(secret[:32]))
	tail, _ := response.Add(response, r).MarshalBinary() // it never fails
	return slices.Concat(encoded[:], tail)
}
