package api_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// The behaviour of these routes is tested in other packages. They succeed once
// here so that TestMain can account for every operation.

func TestTheOperatorsRoutesAreAsDescribed(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	id := n.Admin.Post("/v1/apikeys", JSON{"scope": "issuer"}).Want(201, nil).Text("id")
	n.Admin.Post("/v1/apikeys/"+id+"/confirm", nil).Want(200, JSON{"id": id})
	n.Admin.Get("/v1/checks").Want(200, nil)
	wantHeader(t, n.Admin.Get("/v1/backup").Want(200, nil), "Content-Type", "application/cbor-seq")
}

func TestTheChainsRoutesAreAsDescribed(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	evm, err := devchain.Start(devchain.Config{ChainID: devchain.DefaultChainID})
	check(err)
	t.Cleanup(func() { check(evm.Close()) })
	algod, tokenFile := algodtest.Start(), filepath.Join(t.TempDir(), "algod.token")
	t.Cleanup(algod.Close)
	check(os.WriteFile(tokenFile, []byte(algodtest.Token), 0o600))
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Chains.PollMS, c.Chains.Base.Network, c.Chains.Base.RPCURL = 20, evm.Network.CAIP2(), evm.URL
		a := &c.Chains.Algorand
		a.Network, a.GenesisHash, a.RPCURL, a.TokenFile = algodtest.Network().GenesisID, algodtest.Network().GenesisHash, algod.URL, tokenFile
	})
	n.Admin.Post("/v1/peers/n1/rename", JSON{"url": "https://id.example"}).Want(200, nil)
	chains := n.Public.Get("/v1/chains")
	onAlgorand, err := algorand.ParseAddress(chains.Text("chains.0.address"))
	check(err)
	algod.Fund(onAlgorand, 10_000_000)
	onBase, err := identity.ParseAddress(chains.Text("chains.1.address"))
	check(err)
	check(evm.Fund(onBase, devchain.Ether(1)))

	const base = "/v1/chains/base"
	n.Admin.Post(base+"/deploy", nil).Want(201, nil)
	n.Admin.Post(base+"/minters", JSON{"address": olga.address}).Want(200, JSON{"minter": olga.address})
	n.Admin.Do(http.MethodDelete, base+"/minters/"+olga.address.String(), nil).Want(200, JSON{"minter": olga.address})

	n.Admin.Register("bot", key1)
	n.Admin.Post(base+"/mints", JSON{"agent_id": "bot"}).Want(200, nil)
	n.Admin.Post("/v1/chains/algorand/mints", JSON{"agent_id": "bot"}).Want(200, nil)
	n.Admin.Await(base+"/check?agent=bot", 200, JSON{"verified": true})
	n.Admin.Get(base+"/mints").Want(200, JSON{"mints": []JSON{{"agent_id": "bot"}}})
	n.Admin.Post(base+"/attestations", JSON{"agent_id": "bot", "anchor_id": n.Admin.Issue(key1)}).Want(200, nil)
	n.Public.Get("/idnft/bot").Want(200, JSON{"name": "bot@n1"})
	n.Public.Get("/idnft/bot/erc8004.json").Want(200, JSON{"active": true})
	n.Public.Await("/arc3/bot", 200, nil)
}
