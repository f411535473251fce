package base_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

func TestTwoNodesShareADeployedContract(t *testing.T) {
	w := newWorld(t)
	w.inject(func(r request) string {
		if answer := w.eagerly(r); r.Method != sendRaw {
			return answer
		}
		return lost
	})
	config := base.Config{Key: identity.GenerateKey(identity.Secp256k1)}
	if _, _, err := must(base.NewBackend(w.client, config)).Deploy(t.Context()); !errors.Is(err, chain.ErrLowFunds) {
		t.Fatalf("with an empty key: %v", err)
	}
	config.Key = must(w.NewAccount())
	w.outrunLag()
	contract, _, err := must(base.NewBackend(w.client, config)).Deploy(t.Context())
	check(err)
	config.Contract, w.config.Contract = contract, contract
	if _, err := w.backend().GrantMinter(t.Context(), w.minter()); err == nil || !strings.Contains(err.Error(), "not an admin") {
		t.Errorf("a node granted itself the role: %v", err)
	}

	w.start()
	key := w.mint("ada")
	w.awaitTrouble("lacks the minter role")
	admin := must(base.NewBackend(w.client, config))
	if must(admin.GrantMinter(t.Context(), w.minter())) == "" || must(admin.GrantMinter(t.Context(), w.minter())) != "" {
		t.Error("granting twice did not take exactly one transaction")
	}
	w.await(key, chain.Final)
}

func TestWithoutAContractOnlyCallsAreTaken(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	w.config.Contract = identity.Address{}
	w.start()
	if _, err := w.queue.Mint("base", agent("ada"), chain.Mint{}); !errors.Is(err, chain.ErrNotConfigured) {
		t.Errorf("a mint: %v", err)
	}
	w.await(must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key, chain.Final)
}
