package x402

import (
	"math/big"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

// usdc encodes the calls that the real token and its stand-in share.
var usdc = contracts.NewTestUSDC()

// Authorization is EIP-3009's TransferWithAuthorization. Whoever holds it and
// its signature can move the money, once, between the two Unix times.
type Authorization struct {
	From, To                       identity.Address
	Value, ValidAfter, ValidBefore *big.Int
	Nonce                          [32]byte
}

// Hash returns the EIP-712 hash that the payer signs.
func (a Authorization) Hash(n base.Network) [32]byte {
	text := func(s string) []byte { return crypto.Keccak256([]byte(s)) }
	number := func(n *big.Int) []byte { return common.BigToHash(n).Bytes() }
	domain := crypto.Keccak256(
		text("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"),
		text(n.USDC.Name), text(n.USDC.Version), number(new(big.Int).SetUint64(n.ChainID)), word(n.USDC.Address).Bytes())
	message := crypto.Keccak256(
		text("TransferWithAuthorization(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)"),
		word(a.From).Bytes(), word(a.To).Bytes(), number(a.Value), number(a.ValidAfter), number(a.ValidBefore), a.Nonce[:])
	return crypto.Keccak256Hash([]byte{0x19, 0x01}, domain, message)
}

func word(a identity.Address) common.Hash { return common.BytesToHash(a[:]) }

// Sign makes a payment of the authorization. The key must be From's.
func (a Authorization) Sign(n base.Network, key *identity.PrivateKey) (Payment, error) {
	secret := key.Secret()
	defer clear(secret)
	private, err := crypto.ToECDSA(secret)
	if err != nil {
		return Payment{}, err
	}
	hash := a.Hash(n)
	signature, err := crypto.Sign(hash[:], private)
	if err != nil {
		return Payment{}, err
	}
	signature[crypto.RecoveryIDOffset] += recoveryBase
	return Payment{Version: 1, Network: n.Name, Authorization: a, Signature: signature}, nil
}

// recoveryBase is what Ethereum adds to a signature's recovery id.
const recoveryBase = 27

// Deadline returns when the authorization expires, or limit if that is earlier.
func (a Authorization) Deadline(limit time.Time) time.Time {
	if a.ValidBefore.Cmp(big.NewInt(limit.Unix())) < 0 {
		return time.Unix(a.ValidBefore.Int64(), 0)
	}
	return limit
}

// byKey returns the signature as v, r and s, if the payer's own key made it.
func (p Payment) byKey(n base.Network) (v byte, r, s [32]byte, ok bool) {
	if len(p.Signature) != crypto.SignatureLength {
		return v, r, s, false
	}
	plain := slices.Clone(p.Signature)
	if plain[crypto.RecoveryIDOffset] >= recoveryBase {
		plain[crypto.RecoveryIDOffset] -= recoveryBase
	}
	hash := p.Hash(n)
	key, err := crypto.SigToPub(hash[:], plain)
	ok = err == nil && crypto.PubkeyToAddress(*key) == common.Address(p.From)
	return plain[crypto.RecoveryIDOffset] + recoveryBase, [32]byte(plain), [32]byte(plain[32:]), ok
}

// Call returns the job for a chain queue that moves the money. The job also
// succeeds if the payer has spent the nonce on something else.
func (p Payment) Call(n base.Network) chain.Call {
	from, to := common.Address(p.From), common.Address(p.To)
	call := chain.Call{To: n.USDC.Address, Done: usdc.PackAuthorizationState(from, p.Nonce)}
	if v, r, s, ok := p.byKey(n); ok {
		call.Data = usdc.PackTransferWithAuthorization0(from, to, p.Value, p.ValidAfter, p.ValidBefore, p.Nonce, v, r, s)
	} else {
		signature, _ := p.unwrapped()
		call.Data = usdc.PackTransferWithAuthorization(from, to, p.Value, p.ValidAfter, p.ValidBefore, p.Nonce, signature)
	}
	return call
}
