// Record has the back end send every kind of group that it can to a stand-in
// for algod, and prints them as one line of JSON for other programs to check.
// It then keeps serving the ledger until its input ends.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

const name = "algorand"

type group struct {
	Body  []byte   `json:"body"`
	TxIDs []string `json:"txids"`
}

type report struct {
	URL         string           `json:"url"`
	Token       string           `json:"token"`
	Minter      algorand.Address `json:"minter"`
	MinterSeed  []byte           `json:"minter_seed"`
	GenesisID   string           `json:"genesis_id"`
	GenesisHash string           `json:"genesis_hash"`
	Groups      []group          `json:"groups"`
	// Mints are those that were asked for, as their jobs ended.
	Mints []chain.Job `json:"mints"`
}

type recorder struct {
	report
	algod  *algodtest.Algod
	client *algorand.Client
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() (err error) {
	r := recorder{algod: algodtest.Start()}
	defer r.algod.Close()
	network, key := algodtest.Network(), identitytest.Key("minter")
	r.report = report{
		URL: r.algod.URL, Token: algodtest.Token, Minter: account("minter"), MinterSeed: key.Secret(),
		GenesisID: network.GenesisID, GenesisHash: network.GenesisHash,
	}
	if r.client, err = algorand.Dial(r.URL, r.Token, network); err != nil {
		return err
	}
	if err := r.play(); err != nil {
		return err
	}
	for _, body := range r.algod.Sent() {
		signed, err := txn.Decode(body)
		if err != nil {
			return err
		}
		g := group{Body: body}
		for _, s := range signed {
			g.TxIDs = append(g.TxIDs, s.Transaction.ID().String())
		}
		r.Groups = append(r.Groups, g)
	}
	if err := json.MarshalWrite(os.Stdout, r.report); err != nil {
		return err
	}
	fmt.Println()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func account(key string) algorand.Address {
	return algorand.Address(identitytest.Key(key).Public().Bytes())
}

func (r *recorder) play() error {
	r.algod.Fund(r.Minter, 10_000_000)
	r.algod.Fund(account("rich"), 1_000_000)
	r.algod.Advance(70_000)
	long := strings.Repeat("long.", 25) + "one"
	return errors.Join(
		r.mint("plain", chain.Final, "plain"), r.burn("plain"),
		r.mint("rich", chain.Final, "rich"), r.burn("rich"),
		r.mint("undelivered", chain.Confirmed, "undelivered"), r.burn("undelivered"),
		r.burn("never.minted"),
		r.mint(long, chain.Confirmed, "lost"), r.mint(long, chain.Final, "found"),
	)
}

// mint takes a mint as far as status, where the holder's key then fails.
func (r *recorder) mint(id string, status chain.Status, holder string) error {
	agent, asked := identitytest.Agent(id), 0
	holderKey := func(identity.AgentID) (*identity.PrivateKey, error) {
		if asked++; asked > 1 && status != chain.Final {
			return nil, errors.New("withheld")
		}
		return identitytest.Key(holder), nil
	}
	job, err := r.work(chain.MintKey(agent), status, holderKey, func(q *chain.Queue) error {
		_, err := q.Mint(name, agent, chain.Mint{Metadata: algorand.Metadata(agent, chain.Mint{})})
		return err
	})
	r.Mints = append(r.Mints, job)
	return err
}

func (r *recorder) burn(id string) error {
	agent := identitytest.Agent(id)
	holderKey := func(identity.AgentID) (*identity.PrivateKey, error) { return identitytest.Key(id), nil }
	_, err := r.work(chain.BurnKey(agent), chain.Final, holderKey, func(q *chain.Queue) error { return q.End(agent) })
	return err
}

// work runs one job on a store that has forgotten all others.
func (r *recorder) work(
	key string, status chain.Status, holderKey func(identity.AgentID) (*identity.PrivateKey, error), ask func(*chain.Queue) error,
) (chain.Job, error) {
	backend, err := algorand.NewBackend(r.client, algorand.Config{
		Key: identitytest.Key("minter"), HolderKey: holderKey, MetadataURL: "https://id.example/arc3/",
	})
	if err != nil {
		return chain.Job{}, err
	}
	queue, err := chain.Open(chain.Config{Store: new(chaintest.Store), Chains: map[string]chain.Backend{name: backend}})
	if err == nil {
		err = errors.Join(queue.Recheck(), ask(queue))
	}
	if err != nil {
		return chain.Job{}, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	stopped := make(chan error)
	go func() { stopped <- queue.Run(ctx) }()
	job, err := queue.Wait(ctx, name, key, status)
	cancel()
	return job, errors.Join(err, <-stopped)
}
