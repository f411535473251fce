package base_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/internal/providertest"
)

func TestABlockThatABackEndLacksIsNoReorg(t *testing.T) {
	w := newWorld(t)
	m := mintOf("adopted")
	must(w.Send(w.config.Key, w.config.Contract, idnft.PackMint0(common.Address(m.Operator), "adopted", common.Address(m.Wallet), common.Big0, "")))
	w.provider.Change(func(p *providertest.Plan) { *p = providertest.Plan{} })
	w.start()
	keys := []string{w.mint("adopted"), w.mint("ada")}
	w.awaitSent(1)
	check(w.Mine())
	var confirmed []chain.Job
	for _, key := range keys {
		confirmed = append(confirmed, w.await(key, chain.Confirmed))
	}

	w.provider.Change(func(p *providertest.Plan) {
		p.Lag = 2
		p.Lags = func(r providertest.Request) bool {
			return r.Method == "eth_getBlockByNumber" && strings.HasPrefix(string(r.Params[0]), `"0x`)
		}
	})
	w.awaitRounds()
	w.Finalize()
	w.awaitRounds()
	for _, before := range confirmed {
		if job := w.job(before.Key); !job.Updated.Equal(before.Updated) {
			t.Errorf("%s has changed, and is %s", job.Key, job.Status)
		}
	}
	w.provider.Change(func(p *providertest.Plan) { p.Lag = 0 })
	for _, key := range keys {
		w.await(key, chain.Final)
	}
}

// onAFakeClock runs a queue with its default pauses, in which time passes only
// while no request is under way.
func (w *world) onAFakeClock(play func(t *testing.T)) {
	server := httptest.NewUnstartedServer(w.provider)
	server.Config.SetKeepAlivesEnabled(false) // an open connection would hold the clock
	server.Start()
	defer server.Close()
	synctest.Test(w.T, func(t *testing.T) {
		backend := must(base.NewBackend(must(base.Dial(server.URL, w.Network.ChainID)), w.config))
		w.queue = must(chain.Open(chain.Config{Store: w.store, Chains: map[string]chain.Backend{"base": backend}}))
		go func() { _ = w.queue.Run(t.Context()) }()
		time.Sleep(time.Minute)
		play(t)
		synctest.Wait() // a dial that is cut short would stay open, and hold the clock
	})
}

func TestAMintTakesFewRequestsAndAnIdleChainNone(t *testing.T) {
	bad, asked := providertest.Free(), map[string]int{}
	bad.Lags = func(r providertest.Request) bool { asked[fmt.Sprint(r)]++; return asked[fmt.Sprint(r)]%2 == 1 }
	for name, plan := range map[string]providertest.Plan{"a good day": {}, "a bad day": bad} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.provider.Change(func(p *providertest.Plan) { *p = plan })
			// The chain is moved from outside the fake clock, which stands still meanwhile.
			moves, moved := make(chan func()), make(chan bool)
			defer close(moves)
			go func() {
				for move := range moves {
					move()
					moved <- true
				}
			}()
			after := func(d time.Duration, move func()) {
				time.Sleep(d)
				synctest.Wait()
				moves <- move
				<-moved
			}
			w.onAFakeClock(func(t *testing.T) {
				start, key := w.provider.Requests(""), w.mint("ada")
				for range 3 { // Base makes a block every 2 s, and finalizes it in about 20 minutes
					after(2*time.Second, func() { check(w.Mine()) })
				}
				if job := w.job(key); job.Status != chain.Confirmed {
					t.Errorf("4 s after its block the mint is %s", job.Status)
				}
				after(20*time.Minute, w.Finalize)
				time.Sleep(5 * time.Minute)
				used := w.provider.Requests("") - start
				if t.Logf("%d requests", used); used >= 150 || w.job(key).Status != chain.Final {
					t.Errorf("after %d requests the mint is %s", used, w.job(key).Status)
				}
				for range 24 * 60 {
					time.Sleep(time.Minute)
					w.queue.Status() // as a scrape of the metrics does
				}
				if idle := w.provider.Requests("") - start - used; idle != 0 {
					t.Errorf("an idle day took %d requests", idle)
				}
			})
		})
	}
}

func TestNoRequestIsMadeBeforeRetryAfter(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	w.onAFakeClock(func(t *testing.T) {
		w.provider.Change(func(p *providertest.Plan) { p.BusyEvery, p.RetryAfter = 1, "600" })
		start, key := w.provider.Requests(""), w.mint("ada")
		time.Sleep(599 * time.Second)
		if trouble, asked := w.queue.Status()[0].Error, w.provider.Requests("")-start; asked != 1 || !strings.Contains(trouble, "compute units") {
			t.Errorf("after %d requests the trouble is %q", asked, trouble)
		}
		// A limit per second lets through fewer requests at once than a mint needs.
		w.provider.Change(func(p *providertest.Plan) { p.BusyEvery, p.RetryAfter = 4, "1" })
		time.Sleep(5 * time.Minute)
		if job := w.job(key); job.Status != chain.Confirmed && job.Status != chain.Final {
			t.Errorf("the mint is %s: %s", job.Status, w.queue.Status()[0].Error)
		}
	})
}

func TestABatchOverTheProvidersGasCapIsHalved(t *testing.T) {
	for name, capped := range map[string]func(*world){
		"in calls and estimates": func(w *world) { w.provider.Change(func(p *providertest.Plan) { p.GasCap = 1_000_000 }) },
		"in estimates alone": func(w *world) {
			w.inject(func(r request) string {
				if r.Method == "eth_estimateGas" && len(r.Params[0]) > 3000 {
					return refusal("gas required exceeds allowance (1000000)")
				}
				return w.eagerly(r)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.inject(w.eagerly)
			capped(w)
			w.open()
			var keys []string
			for i := range 8 {
				keys = append(keys, w.mint(fmt.Sprint("agent", i)))
			}
			w.run()
			eventually(t, "every mint was made", func() bool { return w.job(keys[7]).TokenID != "" })
			if sent := len(w.transactions()); w.minted() != 8 || sent < 3 || sent > 4 {
				t.Errorf("%d transactions made %d tokens", sent, w.minted())
			}
		})
	}
}

func TestTheLatestBlockNeverGoesBack(t *testing.T) {
	w := newWorld(t)
	w.provider.Change(func(p *providertest.Plan) { p.Lag = 0 })
	seen := must(w.client.Newest(t.Context()))
	w.provider.Change(func(p *providertest.Plan) {
		p.Lag, p.Lags = 2, func(r providertest.Request) bool { return string(r.Params[0]) == `"latest"` }
	})
	if got, err := w.client.Newest(t.Context()); got != seen {
		t.Errorf("with only \"latest\" behind: %+v, %v", got, err)
	}
	w.provider.Change(func(p *providertest.Plan) { p.Lags = func(providertest.Request) bool { return true } })
	if got, err := w.client.Newest(t.Context()); !strings.Contains(fmt.Sprint(err), "lags behind") {
		t.Errorf("with every back end behind: %+v, %v", got, err)
	}
}
