package base_test

import (
	"math/big"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/math"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/signer/core/apitypes"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// refund is a payment from the gas key that the token lets through only once.
func (w *world) refund(to identity.Address) chain.Call {
	check(w.MintUSDC(w.minter(), 7))
	w.outrunLag()
	token, from, nonce := w.Network.USDC, common.Address(w.minter()), crypto.Keccak256Hash(to[:])
	fields := func(text string) (all []apitypes.Type) {
		for field := range strings.SplitSeq(text, ",") {
			kind, name, _ := strings.Cut(field, " ")
			all = append(all, apitypes.Type{Name: name, Type: kind})
		}
		return all
	}
	hash, _, err := apitypes.TypedDataAndHash(apitypes.TypedData{
		Types: apitypes.Types{
			"EIP712Domain":              fields("string name,string version,uint256 chainId,address verifyingContract"),
			"TransferWithAuthorization": fields("address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce"),
		},
		PrimaryType: "TransferWithAuthorization",
		Domain: apitypes.TypedDataDomain{
			Name: token.Name, Version: token.Version, ChainId: math.NewHexOrDecimal256(int64(w.Network.ChainID)), VerifyingContract: token.Address.String(),
		},
		Message: apitypes.TypedDataMessage{"from": from.Hex(), "to": to.String(), "value": "7", "validAfter": "0", "validBefore": "99999999999", "nonce": nonce.Hex()},
	})
	check(err)
	signature := must(crypto.Sign(hash, must(crypto.ToECDSA(w.config.Key.Secret()))))
	signature[64] += 27
	return chain.Call{
		To:   token.Address,
		Data: usdc.PackTransferWithAuthorization(from, common.Address(to), big.NewInt(7), common.Big0, big.NewInt(99999999999), nonce, signature),
		Done: usdc.PackAuthorizationState(from, nonce),
	}
}

func TestACallThatCannotWorkFailsWithoutGas(t *testing.T) {
	w := newWorld(t)
	w.start()
	for reason, call := range map[string]chain.Call{
		"refused":     {To: w.Network.USDC.Address, Data: usdc.PackTransfer(common.Address{1}, big.NewInt(1))},
		"no contract": {To: identity.Address{1}, Data: []byte{1}},
	} {
		key := must(w.queue.Call("base", reason[:2], call)).Key
		if job := w.await(key, chain.Failed); !strings.Contains(job.Error, reason) {
			t.Errorf("the error is %q, without %q", job.Error, reason)
		}
	}
	if len(w.transactions()) != 0 {
		t.Error("a transaction was sent")
	}
}

func TestARevertedCallFailsOnlyOnceThatIsFinal(t *testing.T) {
	w := newWorld(t)
	check(w.MintUSDC(w.minter(), 7))
	w.outrunLag()
	w.start()
	pay := chain.Call{To: w.Network.USDC.Address, Data: usdc.PackTransfer(common.Address{1}, big.NewInt(7))}
	first, second := must(w.queue.Call("base", "a", pay)).Key, must(w.queue.Call("base", "b", pay)).Key
	w.awaitSent(2)
	check(w.Mine())
	w.await(first, chain.Confirmed)
	w.awaitRounds()
	w.await(second, chain.Submitted)
	w.Finalize()
	if job := w.await(second, chain.Failed); job.TxHash == "" || len(w.transactions()) != 2 {
		t.Errorf("after %d transactions the call is %+v", len(w.transactions()), job.Progress)
	}
}
