package chain_test

import (
	"context"
	"math/big"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
)

// The queue's rules are tested here against a scripted back end, on a fake
// clock. The back ends' own tests run it against chains.

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(err error) { must(0, err) }

var ada, bob = must(identity.ParseAgentID("ada")), must(identity.ParseAgentID("bob"))

// script is a back end that moves jobs to the statuses that a test names.
type script struct {
	mu      sync.Mutex
	to      map[string]chain.Status
	err     error
	before  func() // runs inside a round, before its save
	offered map[string]chain.Job
}

func (*script) Account() chain.Account   { return chain.Account{Network: "test:1", Address: "gas"} }
func (*script) Supports(chain.Kind) bool { return true }

func (*script) Funds(context.Context) (chain.Funds, error) {
	return chain.Funds{Amount: big.NewInt(1_500_000), Decimals: 6, Symbol: "T"}, nil
}

func (s *script) Advance(_ context.Context, round *chain.Round) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.before != nil {
		s.before()
	}
	for i, job := range round.Jobs {
		s.offered[job.Key] = job
		if status, ok := s.to[job.Key]; ok {
			round.Jobs[i].Status = status
			if status == chain.Confirmed || status == chain.Final {
				round.Jobs[i].TokenID = "7"
			}
		}
	}
	if s.err != nil {
		return s.err
	}
	return round.Save(round.Jobs...)
}

type fixture struct {
	*testing.T
	*chain.Queue
	config chain.Config
	script *script
	stop   func() error
}

func scenario(t *testing.T, play func(*fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{T: t, script: &script{to: map[string]chain.Status{}, offered: map[string]chain.Job{}}}
		f.config = chain.Config{Store: new(chaintest.Store), Chains: map[string]chain.Backend{"base": f.script}}
		f.restart()
		play(f)
	})
}

func (f *fixture) restart() {
	if f.stop != nil {
		_ = f.stop()
	}
	queue := must(chain.Open(f.config))
	ctx, cancel := context.WithCancel(f.Context())
	ended := make(chan error, 1)
	go func() { ended <- queue.Run(ctx) }()
	stop := sync.OnceValue(func() error { cancel(); return <-ended })
	f.Queue, f.stop = queue, stop
	f.Cleanup(func() { _ = stop() })
}

// settle lets every loop have its turn.
func (f *fixture) settle() {
	time.Sleep(10 * time.Second)
	synctest.Wait()
}

// direct changes the script between two rounds, and lets the queue act on it.
func (f *fixture) direct(change func(*script)) {
	f.script.mu.Lock()
	change(f.script)
	f.script.mu.Unlock()
	f.settle()
}

func (f *fixture) move(key string, status chain.Status) {
	f.direct(func(s *script) { s.to[key] = status })
}

func (f *fixture) offered(key string) (job chain.Job, ok bool) {
	f.settle()
	f.direct(func(s *script) { job, ok = s.offered[key] })
	return job, ok
}

func (f *fixture) mint(agent identity.AgentID) string {
	return must(f.Mint("base", agent, chain.Mint{Metadata: []byte("{}")})).Key
}

func (f *fixture) want(key string, status chain.Status) {
	f.Helper()
	if job := must(f.Job("base", key)); job.Status != status {
		f.Fatalf("%s is %s, not %s", key, job.Status, status)
	}
}
