package algorand_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// TestLiveAlgod mints, forgets and burns one token, for 0.008 ALGO. The
// interop checks derive its settings from a mnemonic.
func TestLiveAlgod(t *testing.T) {
	seed, err := hex.DecodeString(os.Getenv("ALGOD_SEED"))
	if err != nil || len(seed) == 0 {
		t.Skip("no algod was given; set ALGOD_URL, ALGOD_TOKEN and a funded ALGOD_MNEMONIC, and run make interop")
	}
	network := algorand.Network{GenesisID: os.Getenv("ALGOD_GENESIS_ID"), GenesisHash: os.Getenv("ALGOD_GENESIS_HASH")}
	if network.GenesisHash == must(algorand.Preset("mainnet")).GenesisHash {
		t.Fatal("this test spends money, and will not run on MainNet")
	}
	client, err := algorand.Dial(os.Getenv("ALGOD_URL"), os.Getenv("ALGOD_TOKEN"), network)
	check(t, err)
	defer client.Close()
	key, holder := must(identity.NewPrivateKey(identity.Ed25519, seed)), identity.GenerateKey(identity.Ed25519)
	backend := must(algorand.NewBackend(client, algorand.Config{
		Key: key, MetadataURL: folder,
		HolderKey: func(identity.AgentID) (*identity.PrivateKey, error) {
			return identity.NewPrivateKey(identity.Ed25519, holder.Secret())
		},
	}))
	funds, err := backend.Funds(t.Context())
	if check(t, err); funds.Low {
		t.Fatalf("%s can spend only %s", backend.Account().Address, funds)
	}
	agent := identitytest.Agent("idmesh.interop." + rand.Text())
	mint := describe(agent, 0)
	askMint := func(q *chain.Queue) error {
		_, err := q.Mint(chainName, agent, mint)
		return err
	}
	// Each step has an empty store, as if from an old backup.
	finish := func(key string, ask func(*chain.Queue) error) chain.Job {
		queue := must(chain.Open(chain.Config{Store: new(chaintest.Store), Chains: map[string]chain.Backend{chainName: backend}, Poll: 200 * time.Millisecond}))
		check(t, errors.Join(queue.Recheck(), ask(queue)))
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		stopped := make(chan error)
		go func() { stopped <- queue.Run(ctx) }()
		job, err := queue.Wait(ctx, chainName, key, chain.Final)
		cancel()
		if err := errors.Join(err, <-stopped); err != nil || job.Status != chain.Final {
			t.Fatalf("%s is %s: %v %s %s", key, job.Status, err, job.Error, queue.Status()[0].Error)
		}
		return job
	}

	id, account := finish(chain.MintKey(agent), askMint).TokenID, must(algorand.AddressOf(key.Public()))
	if token, err := client.Token(t.Context(), account, agent, id); err != nil || !token.Held || token.MetadataHash != sha256.Sum256(mint.Metadata) {
		t.Errorf("the token reads as %+v, %v", token, err)
	}
	if again := finish(chain.MintKey(agent), askMint).TokenID; again != id {
		t.Errorf("the agent has tokens %s and %s", id, again)
	}
	finish(chain.BurnKey(agent), func(q *chain.Queue) error { return q.End(agent) })
	if _, err := client.Token(t.Context(), account, agent, id); !errors.Is(err, algorand.ErrNoToken) {
		t.Errorf("after the burn: %v", err)
	}
}
