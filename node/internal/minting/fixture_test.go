package minting_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

type JSON = nodetest.JSON

const site = "https://id.example"

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// world is both chains, and a node that is configured for them.
type world struct {
	*nodetest.Node
	t        *testing.T
	evm      *devchain.Chain
	rpc      *base.Client
	algod    *algodtest.Algod
	provider *providertest.Provider // the nodes' way to the EVM chain
	config   node.ChainsConfig

	minter, contract identity.Address
	algoMinter       algorand.Address
}

// unfunded returns a world whose node has neither money nor a contract.
func unfunded(t *testing.T, chainID uint64) *world {
	t.Parallel()
	w := &world{t: t, evm: must(devchain.Start(devchain.Config{ChainID: chainID})), algod: algodtest.Start()}
	w.rpc = must(base.Dial(w.evm.URL, chainID))
	w.provider = providertest.Start(t, w.evm.URL, providertest.Free())
	t.Cleanup(func() {
		w.rpc.Close()
		w.algod.Close()
		check(w.evm.Close())
	})
	w.config = node.DefaultConfig().Chains
	w.config.PollMS = 20
	w.config.Base.Network, w.config.Base.RPCURL = w.evm.Network.CAIP2(), w.provider.URL+"/?key=provider-secret"
	ledger := &w.config.Algorand
	ledger.Network, ledger.GenesisHash, ledger.RPCURL = algodtest.Network().GenesisID, algodtest.Network().GenesisHash, w.algod.URL
	ledger.TokenFile = filepath.Join(t.TempDir(), "algod.token")
	check(os.WriteFile(ledger.TokenFile, []byte(algodtest.Token+"\n"), 0o600))

	w.Node = nodetest.Founder(t, func(c *node.Config) { c.Chains = w.config })
	chains := w.Public.Get("/v1/chains")
	w.algoMinter = must(algorand.ParseAddress(chains.Text("chains.0.address")))
	w.minter = must(identity.ParseAddress(chains.Text("chains.1.address")))
	w.Admin.Post("/v1/peers/n1/rename", JSON{"url": site}).Want(200, nil)
	return w
}

func (w *world) setDown(down bool) { w.provider.Change(func(p *providertest.Plan) { p.Down = down }) }

func (w *world) fund() {
	check(w.evm.Fund(w.minter, devchain.Ether(1)))
	for range providertest.Free().Lag { // until every back end has the money
		check(w.evm.Mine())
	}
	w.algod.Fund(w.algoMinter, 10_000_000)
}

// ready returns a world whose node can mint, and has the agent "bot".
func ready(t *testing.T) *world {
	w := unfunded(t, devchain.DefaultChainID)
	w.fund()
	w.deploy()
	w.register("bot")
	return w
}

func (w *world) deploy() {
	w.contract = must(identity.ParseAddress(w.Admin.Post("/v1/chains/base/deploy", nil).Want(201, nil).Text("contract")))
}

func (w *world) awaitBase(want JSON) nodetest.Answer {
	w.t.Helper()
	return w.Public.Await("/v1/status", 200, JSON{"chains": []JSON{{"name": "algorand"}, want}})
}

// join adds the member n2, which knows the chains if asked to.
func (w *world) join(withChains bool) *nodetest.Node {
	n := nodetest.New(w.t)
	if withChains {
		n.Options.Config.Chains = w.config
	}
	return n.Init("n2", w.Invite()).Start()
}

func (w *world) register(agent string) { w.Admin.Register(agent, identitytest.Key(agent)) }

func (w *world) mint(agent string, chains ...string) {
	w.t.Helper()
	for _, name := range chains {
		w.Admin.Post("/v1/chains/"+name+"/mints", JSON{"agent_id": agent}).Want(200, nil)
	}
}

func (w *world) end(agent string) {
	w.t.Helper()
	if a := w.Admin.Do(http.MethodDelete, "/api/v1/agents/"+agent, nil); a.Status/100 != 2 {
		w.t.Fatalf("ending %s: %s", agent, a.Body)
	}
}

func (w *world) onBase(agent string) (base.Token, error) {
	return w.rpc.Token(w.t.Context(), w.contract, w.minter, identitytest.Agent(agent))
}

// wantBurned checks both chains themselves.
func (w *world) wantBurned(agent string) {
	w.t.Helper()
	if token := must(w.onBase(agent)); !token.Revoked {
		w.t.Errorf("the token on Base is %+v", token)
	}
	if assets := w.algod.Assets(); len(assets) != 0 {
		w.t.Errorf("Algorand still has %+v", assets)
	}
}

// snapshot copies the journal of the node, and returns what puts that copy back.
// The node is not told of that.
func (w *world) snapshot() (rollBack func()) {
	saved := filepath.Join(w.t.TempDir(), "journal")
	check(os.CopyFS(saved, os.DirFS(w.Stop().Path("journal"))))
	w.Start()
	return func() {
		check(os.RemoveAll(w.Stop().Path("journal")))
		check(os.Rename(saved, w.Path("journal")))
	}
}

// awaitTokens waits until a node shows these tokens for an agent of n1.
func awaitTokens(n *nodetest.Node, agent string, tokens ...JSON) nodetest.Answer {
	return n.Public.Await("/v1/resolve/"+agent+"@n1", 200, JSON{"agents": []JSON{{"tokens": append([]JSON{}, tokens...)}}})
}

// both is a token on each chain, in one status.
func both(status string) []JSON {
	return []JSON{{"chain": "algorand", "status": status}, {"chain": "base", "status": status}}
}
