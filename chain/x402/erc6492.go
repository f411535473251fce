package x402

import (
	"bytes"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// erc6492Suffix ends the signature of a wallet that may not be deployed yet.
// Before it come the wallet's factory, the call that deploys it, and the wallet's
// own signature.
var (
	erc6492Suffix = bytes.Repeat([]byte{0x64, 0x92}, 16)
	erc6492Fields = abi.Arguments{{Type: abi.Type{T: abi.AddressTy, Size: 20}}, {Type: abi.Type{T: abi.BytesTy}}, {Type: abi.Type{T: abi.BytesTy}}}
)

// unwrapped returns the signature without any ERC-6492 wrapper, which USDC does
// not read.
func (p Payment) unwrapped() (signature []byte, wasWrapped bool) {
	wrapper, ok := bytes.CutSuffix(p.Signature, erc6492Suffix)
	if !ok {
		return p.Signature, false
	}
	fields, err := erc6492Fields.Unpack(wrapper)
	if err != nil {
		return p.Signature, false
	}
	signature, _ = fields[2].([]byte)
	return signature, true
}
