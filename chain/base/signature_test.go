package base_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts"
	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

func creation(code *program.Program) []byte {
	return program.New().ReturnViaCodeCopy(code.Bytes()).Bytes()
}

// wallet is an ERC-1271 account that accepts one hash, with a signature that
// begins with the hash. Like a Safe, it reverts on anything else.
func wallet(hash []byte) []byte {
	p := program.New()
	for _, offset := range []int{4, 100} {
		p.Push(hash).Push(offset).Op(vm.CALLDATALOAD, vm.EQ)
	}
	accept := p.Size() + 7
	p.Op(vm.AND).Push(accept).Op(vm.JUMPI, vm.PUSH0, vm.PUSH0, vm.REVERT, vm.JUMPDEST)
	return creation(p.ReturnData(common.RightPadBytes(common.FromHex("1626ba7e"), 32)))
}

func wrap6492(factory identity.Address, preparation, signature []byte) []byte {
	of := func(kind string) abi.Argument { return abi.Argument{Type: must(abi.NewType(kind, "", nil))} }
	wrapped := must(abi.Arguments{of("address"), of("bytes"), of("bytes")}.Pack(common.Address(factory), preparation, signature))
	return append(wrapped, common.FromHex(strings.Repeat("6492", 16))...)
}

func TestSignaturesAreValidInvalidOrUnknown(t *testing.T) {
	w := newWorld(t)
	text := []byte("sign in")
	hash := accounts.TextHash(text)
	deployed := must(w.Deploy(wallet(hash)))
	looping := must(w.Deploy(creation(program.New().Op(vm.JUMPDEST, vm.PUSH0, vm.JUMP))))
	// The factory runs CREATE2 on its calldata.
	factory := must(w.Deploy(creation(program.New().Op(vm.CALLDATASIZE, vm.PUSH0, vm.PUSH0, vm.CALLDATACOPY,
		vm.PUSH0, vm.CALLDATASIZE, vm.PUSH0, vm.PUSH0, vm.CREATE2))))
	future := identity.Address(crypto.CreateAddress2(common.Address(factory), [32]byte{}, crypto.Keccak256(wallet(hash))))
	wrapped := wrap6492(factory, wallet(hash), hash)

	cases := []struct {
		name      string
		account   identity.Address
		signature []byte
		valid     bool
	}{
		{"a key", w.minter(), w.config.Key.Sign(text), true},
		{"another key", identity.Address{1}, w.config.Key.Sign(text), false},
		{"a contract", deployed, hash, true},
		{"a contract that reverts", deployed, slices.Concat([]byte{1}, hash), false},
		{"a contract that loops", looping, hash, false},
		{"no signature", deployed, nil, false},
		{"the precompile that echoes its input", identity.Address{19: 4}, hash, false},
		{"a contract to be", future, wrapped, true},
		{"a contract to be, unwrapped", future, hash, false},
		{"a contract to be, wrongly signed", future, wrap6492(factory, wallet(hash), []byte{1}), false},
		{"another contract's wrapper", identity.Address{1}, wrapped, false},
		{"a wrapper after deployment", deployed, wrapped, true},
		{"a broken wrapper", future, wrapped[len(wrapped)-40:], false},
		{"an oversized signature", deployed, append(hash[:32:32], make([]byte, 32<<10)...), false},
	}
	for _, c := range cases {
		err := w.client.VerifyMessage(t.Context(), c.account, text, c.signature)
		if c.valid && err != nil || !c.valid && !errors.Is(err, base.ErrInvalidSignature) {
			t.Errorf("%s: %v", c.name, err)
		}
	}
	if err := w.client.VerifyMessage(t.Context(), deployed, []byte("another text"), hash); !errors.Is(err, base.ErrInvalidSignature) {
		t.Errorf("another text: %v", err)
	}
	for _, answer := range []string{lost, refusal("over rate limit"), `"result":"0x"`, `"result":null`} {
		w.inject(func(r request) string {
			if r.Method == "eth_call" {
				return answer
			}
			return r.forward()
		})
		if err := w.client.VerifyMessage(t.Context(), deployed, text, hash); err == nil || errors.Is(err, base.ErrInvalidSignature) {
			t.Errorf("the answer %q gave the verdict %v", answer, err)
		}
	}
}
