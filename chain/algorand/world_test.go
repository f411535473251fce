package algorand_test

import (
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

const (
	chainName = "algorand"
	folder    = "https://id.example/arc3/"
	float     = 10_000_000 // what the minter starts with
)

var (
	ann    = identitytest.Agent("myorg.ann")
	bob    = identitytest.Agent("myorg.bob")
	minter = address("minter")
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want an error with %q", err, words)
	}
}

// address is the account of a name. An agent's holder has the agent's name.
func address(name string) algorand.Address {
	return must(algorand.AddressOf(identitytest.Key(name).Public()))
}

func holderKey(agent identity.AgentID) (*identity.PrivateKey, error) {
	return identitytest.Key(agent.String()), nil
}

func describe(agent identity.AgentID, capabilities uint64) chain.Mint {
	mint := chain.Mint{URI: "https://id.example/agents/" + agent.String(), Capabilities: capabilities}
	mint.Metadata = algorand.Metadata(agent, mint)
	return mint
}

// world is a real queue and back end that move only when a test says so, and an
// algod whose pool waits for blocks.
type world struct {
	*algodtest.Algod
	t       *testing.T
	url     string
	store   chain.Store
	disk    *chaintest.Store
	config  algorand.Config
	client  *algorand.Client
	backend *algorand.Backend
}

func newWorld(t *testing.T) *world {
	w := unfunded(t)
	w.Fund(minter, float)
	return w
}

func unfunded(t *testing.T) *world {
	w := &world{Algod: algodtest.Start(), t: t, disk: new(chaintest.Store)}
	t.Cleanup(w.Close)
	w.Hold(true)
	w.url, w.store = w.URL, w.disk
	w.config = algorand.Config{Key: identitytest.Key("minter"), HolderKey: holderKey, MetadataURL: folder}
	w.restart()
	return w
}

func (w *world) restart() {
	w.client = must(algorand.Dial(w.url, algodtest.Token, algodtest.Network()))
	w.t.Cleanup(w.client.Close)
	w.backend = must(algorand.NewBackend(w.client, w.config))
}

func (w *world) restore(backup *chaintest.Store) {
	w.disk = backup.Backup()
	w.store = w.disk
	w.restart()
	check(w.t, w.queue().Recheck())
}

func open(store chain.Store, backend chain.Backend) *chain.Queue {
	return must(chain.Open(chain.Config{Store: store, Chains: map[string]chain.Backend{chainName: backend}}))
}

func (w *world) queue() *chain.Queue { return open(w.store, w.backend) }

func (w *world) mint(agent identity.AgentID) {
	must(w.queue().Mint(chainName, agent, describe(agent, 0)))
}

func (w *world) end(agent identity.AgentID) { check(w.t, w.queue().End(agent)) }

func (w *world) job(key string) chain.Job { return must(open(w.disk, w.backend).Job(chainName, key)) }

// once stops a queue after one round.
type once struct {
	chain.Backend
	stop context.CancelFunc
	err  error
}

func (o *once) Advance(ctx context.Context, round *chain.Round) error {
	defer o.stop()
	o.err = o.Backend.Advance(ctx, round)
	return o.err
}

func (o *once) Funds(context.Context) (chain.Funds, error) {
	o.stop()
	return chain.Funds{}, nil
}

// turn gives the back end one round, and makes no block.
func (w *world) turn() error {
	ctx, stop := context.WithCancel(w.t.Context())
	defer stop()
	o := &once{Backend: w.backend, stop: stop}
	return errors.Join(open(w.store, o).Run(ctx), o.err)
}

// step is a turn that must go well, and a block.
func (w *world) step() {
	w.t.Helper()
	check(w.t, w.turn())
	w.Advance(1)
}

// until takes turns and makes blocks until a job has a status.
func (w *world) until(key string, status chain.Status) chain.Job {
	w.t.Helper()
	var err error
	for range 20 {
		if job := w.job(key); job.Status == status {
			return job
		}
		err = w.turn()
		w.Advance(1)
	}
	w.t.Fatalf("%s is %s, not %s; the last turn gave %v", key, w.job(key).Status, status, err)
	return chain.Job{}
}

// minted waits for a mint, checks that its asset is the only one, and returns its id.
func (w *world) minted(agent identity.AgentID, owner algorand.Address) uint64 {
	w.t.Helper()
	job := w.until(chain.MintKey(agent), chain.Final)
	assets := w.Assets()
	if len(assets) != 1 || strconv.FormatUint(assets[0].ID, 10) != job.TokenID || assets[0].Owner != owner {
		w.t.Fatalf("the job has token %s, and the chain has %v", job.TokenID, assets)
	}
	return assets[0].ID
}

// burned waits for a burn, and checks that no asset is left or on its way.
func (w *world) burned(agent identity.AgentID) {
	w.t.Helper()
	w.until(chain.BurnKey(agent), chain.Final)
	if w.Advance(1); len(w.Assets()) != 0 {
		w.t.Fatalf("the chain still has %v", w.Assets())
	}
}

// act sends somebody's own transaction, gives them its fee, and makes a block.
func (w *world) act(name string, t txn.Transaction) {
	w.t.Helper()
	t.Sender, t.Fee, t.FirstValid, t.LastValid = address(name), 1000, w.Round(), w.Round()+1
	t.GenesisHash = txn.Digest(must(base64.StdEncoding.DecodeString(algodtest.Network().GenesisHash)))
	w.Fund(t.Sender, t.Fee)
	check(w.t, w.Send(txn.Encode(t.Sign(identitytest.Key(name)))))
	w.Advance(1)
}

func handBack(asset uint64) txn.Transaction {
	return txn.Transaction{Type: txn.AssetTransfer, TransferAsset: asset, AssetReceiver: minter, AssetCloseTo: minter}
}

func rekey() txn.Transaction { return txn.Transaction{Type: txn.Payment, RekeyTo: address("stranger")} }

// lose applies a fault to every send.
func (w *world) lose(fault algodtest.Fault) {
	w.Intercept(func(r *http.Request) algodtest.Fault {
		if r.Method == http.MethodPost {
			return fault
		}
		return algodtest.None
	})
}

// creations counts the assets that algod was ever asked to make, and took.
func (w *world) creations() (n int) {
	for _, group := range w.Sent() {
		if must(txn.Decode(group))[0].Transaction.Params.Total > 0 {
			n++
		}
	}
	return n
}
