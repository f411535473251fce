package contracts_test

import (
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/state"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm/runtime"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

var (
	idnft      = contracts.NewIDNFT()
	minterRole = crypto.Keccak256Hash([]byte("MINTER_ROLE"))
	one, two   = big.NewInt(1), big.NewInt(2)

	admin, minter, operator, wallet, stranger = common.Address{1}, common.Address{2}, common.Address{3}, common.Address{4}, common.Address{5}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// evm holds a contract on which minter has made token 1, "ada", for operator.
type evm struct {
	*testing.T
	config   runtime.Config
	contract common.Address
}

func newEVM(t *testing.T) *evm {
	t.Helper()
	t.Parallel()
	e := &evm{T: t}
	e.config = runtime.Config{BlockNumber: big.NewInt(42), State: must(state.New(types.EmptyRootHash, state.NewDatabaseForTesting()))}
	var err error
	creation := slices.Concat(common.FromHex(contracts.IDNFTMetaData.Bin), idnft.PackConstructor(admin))
	if _, e.contract, _, err = runtime.Create(creation, &e.config); err != nil {
		t.Fatal(err)
	}
	e.do(admin, idnft.PackGrantRole(minterRole, minter))
	e.do(minter, idnft.PackMint0(operator, "ada", wallet, big.NewInt(5), "https://home.example/ada"))
	return e
}

// try returns the answer, or the name of the contract's error.
func (e *evm) try(from common.Address, data []byte) (out []byte, refusal string) {
	e.config.Origin = from
	out, _, err := runtime.Call(e.contract, data, &e.config)
	if err != nil {
		known := idnft.GetABI()
		return nil, must(known.ErrorByID([4]byte(out))).Name
	}
	return out, ""
}

func (e *evm) do(from common.Address, data []byte) []byte {
	e.Helper()
	out, refusal := e.try(from, data)
	if refusal != "" {
		e.Fatalf("refused with %s", refusal)
	}
	return out
}

func (e *evm) refuse(from common.Address, data []byte, want string) {
	e.Helper()
	if _, refusal := e.try(from, data); refusal != want {
		e.Errorf("refused with %q, not %s", refusal, want)
	}
}

func (e *evm) number(data []byte) int64 { return new(big.Int).SetBytes(e.do(stranger, data)).Int64() }

func (e *evm) record(id *big.Int) contracts.RecordOfOutput {
	return must(idnft.UnpackRecordOf(e.do(stranger, idnft.PackRecordOf(id))))
}

func mint(agent string) []byte { return idnft.PackMint(operator, agent, one, "uri") }

const (
	unauthorized = "AccessControlUnauthorizedAccount"
	nonexistent  = "ERC721NonexistentToken"
)

func TestATokenCarriesItsAgent(t *testing.T) {
	e := newEVM(t)
	got := e.record(one)
	if r := got.Record; got.Operator != operator || r.Minter != minter || r.AgentId != "ada" || r.Agent != wallet || r.MintedAt.Int64() != 42 ||
		r.CapabilityBitmap.Int64() != 5 || r.AttestorCount != 0 || r.InftContract != (common.Address{}) || r.Revoked {
		t.Errorf("the record is %+v", got)
	}
	if uri := must(idnft.UnpackTokenURI(e.do(stranger, idnft.PackTokenURI(one)))); uri != "https://home.example/ada" {
		t.Errorf("the URI is %q", uri)
	}
	e.refuse(stranger, idnft.PackRecordOf(two), nonexistent)
	e.do(minter, idnft.PackMint(common.Address{}, "bare", one, ""))
	if holder := e.record(two).Operator; holder != minter {
		t.Errorf("a token without an operator is held by %s", holder)
	}
}

func TestOnlyMintersMintAndOnlyTheAdminAppoints(t *testing.T) {
	e := newEVM(t)
	e.refuse(minter, idnft.PackGrantRole(minterRole, stranger), unauthorized)
	e.do(admin, idnft.PackRevokeRole(minterRole, minter))
	for _, who := range []common.Address{stranger, operator, minter} {
		e.refuse(who, mint("bob"), unauthorized)
		e.refuse(who, idnft.PackMint0(operator, "bob", stranger, one, ""), unauthorized)
		e.refuse(who, idnft.PackMintBatch(nil), unauthorized)
		e.refuse(who, idnft.PackAttest("ada", [32]byte{1}, [32]byte{}), unauthorized)
	}
	e.refuse(minter, idnft.PackLinkINFT(one, stranger, one), unauthorized)
	e.do(minter, idnft.PackRevoke(one))
}

func TestTokensAreLocked(t *testing.T) {
	e := newEVM(t)
	for _, who := range []common.Address{operator, minter, admin} {
		for _, data := range [][]byte{
			idnft.PackTransferFrom(operator, stranger, one), idnft.PackSafeTransferFrom(operator, stranger, one),
			idnft.PackSafeTransferFrom0(operator, stranger, one, nil), idnft.PackApprove(stranger, one), idnft.PackSetApprovalForAll(stranger, true),
		} {
			e.refuse(who, data, "TokenLocked")
		}
	}
	e.refuse(operator, idnft.PackTransferFrom(operator, common.Address{}, one), "ERC721InvalidReceiver")
	e.refuse(stranger, idnft.PackTransferFrom(common.Address{}, stranger, two), nonexistent)
	e.refuse(stranger, idnft.PackLocked(two), nonexistent)
	for _, data := range [][]byte{idnft.PackLocked(one), idnft.PackSupportsInterface([4]byte{0xb4, 0x5a, 0x3c, 0x0e}), idnft.PackSupportsInterface([4]byte{0x80, 0xac, 0x58, 0xcd})} {
		if e.number(data) != 1 {
			t.Errorf("%x answers no", data)
		}
	}
}

func TestNamesAndAddressesAreUniqueUnderEachMinter(t *testing.T) {
	e := newEVM(t)
	e.refuse(minter, mint("ada"), "MintRefused")
	e.refuse(minter, idnft.PackMint0(operator, "bob", wallet, one, ""), "MintRefused")
	e.do(admin, idnft.PackMint0(stranger, "ada", wallet, one, ""))
	for who, want := range map[common.Address]int64{minter: 1, admin: 2, stranger: 0} {
		if byID, byAddress := e.number(idnft.PackTokenOfAgentId(who, "ada")), e.number(idnft.PackTokenOfAddress(who, wallet)); byID != want || byAddress != want {
			t.Errorf("under %s the token is %d by id and %d by address", who, byID, byAddress)
		}
	}
}

func TestABadEntryDoesNotSinkABatch(t *testing.T) {
	e := newEVM(t)
	longest, uri := strings.Repeat("a", identity.MaxAgentID), strings.Repeat("u", chain.MaxURI)
	entries := []contracts.IDNFTEntry{
		{AgentId: longest, AttestationUri: uri}, {AgentId: "ada"}, {AgentId: "twin", Agent: wallet}, {AgentId: ""}, {AgentId: longest + "a"},
		{AgentId: "wordy", AttestationUri: uri + "u"}, {AgentId: longest}, {AgentId: "held by code", Operator: e.contract},
	}
	for i := range entries {
		entries[i].CapabilityBitmap = one
	}
	var got [][2]int64
	for _, outcome := range must(idnft.UnpackMintBatch(e.do(minter, idnft.PackMintBatch(entries)))) {
		got = append(got, [2]int64{outcome.TokenId.Int64(), int64(outcome.Refusal)})
	}
	if want := [][2]int64{{2, 0}, {1, 1}, {0, 2}, {0, 3}, {0, 3}, {0, 4}, {2, 1}, {3, 0}}; !slices.Equal(got, want) || e.number(idnft.PackTotalMinted()) != 3 {
		t.Errorf("the outcomes are %v, not %v", got, want)
	}
}

func TestEachAnchorCountsOnce(t *testing.T) {
	e := newEVM(t)
	first, second := idnft.PackAttest("ada", [32]byte{1}, [32]byte{9}), idnft.PackAttest("ada", [32]byte{2}, [32]byte{9})
	e.refuse(admin, first, nonexistent)
	e.do(minter, first)
	e.refuse(minter, first, "AlreadyAttested")
	e.do(minter, second)
	if count := e.record(one).Record.AttestorCount; count != 2 || e.number(idnft.PackAttested(one, [32]byte{2})) != 1 {
		t.Errorf("the count is %d", count)
	}
}

func TestTheOperatorOrMinterLinksAnINFT(t *testing.T) {
	e := newEVM(t)
	e.refuse(admin, idnft.PackLinkINFT(one, stranger, two), "NotOperatorOrMinter")
	for id, who := range []common.Address{operator, minter} {
		e.do(who, idnft.PackLinkINFT(one, stranger, big.NewInt(int64(id))))
		if r := e.record(one).Record; r.InftContract != stranger || r.InftId.Int64() != int64(id) {
			t.Errorf("the record is %+v", r)
		}
	}
}

func TestRevocationBurnsAndLasts(t *testing.T) {
	for name, revoke := range map[string]func(*evm){
		"operator": func(e *evm) { e.do(operator, idnft.PackRevoke(one)) },
		"minter":   func(e *evm) { e.do(minter, idnft.PackRevoke(one)) },
		"batch":    func(e *evm) { e.do(minter, idnft.PackRevokeBatch([]string{"nobody", "ada", "ada"})) },
	} {
		t.Run(name, func(t *testing.T) {
			e := newEVM(t)
			for _, who := range []common.Address{admin, wallet, stranger} {
				e.refuse(who, idnft.PackRevoke(one), "NotOperatorOrMinter")
				e.do(who, idnft.PackRevokeBatch([]string{"ada"}))
			}
			if e.number(idnft.PackIsRevoked(one)) != 0 {
				t.Fatal("a stranger revoked the token")
			}
			revoke(e)
			if e.number(idnft.PackIsRevoked(one)) != 1 || e.number(idnft.PackBalanceOf(operator)) != 0 || e.record(one).Record.AgentId != "ada" {
				t.Errorf("the record is %+v", e.record(one))
			}
			e.refuse(minter, mint("ada"), "MintRefused")
			for _, data := range [][]byte{idnft.PackOwnerOf(one), idnft.PackRevoke(one), idnft.PackAttest("ada", [32]byte{}, [32]byte{}), idnft.PackLinkINFT(one, stranger, one)} {
				e.refuse(minter, data, nonexistent)
			}
		})
	}
}
