package chain_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

func TestAskingAgainGivesTheFirstJob(t *testing.T) {
	scenario(t, func(f *fixture) {
		key := f.mint(ada)
		f.move(key, chain.Failed)
		f.restart()
		if job := must(f.Mint("base", ada, chain.Mint{URI: "other"})); job.Status != chain.Failed || string(job.Mint.Metadata) != "{}" {
			f.Errorf("the job is %+v", job)
		}
		f.move(key, chain.Final)
		must(f.Retry("base", key))
		f.settle()
		if job := must(f.Retry("base", key)); job.Status != chain.Final || len(must(f.List("base", 0, 0))) != 1 {
			f.Errorf("after a retry the job is %+v", job)
		}
	})
}

func TestBadRequestsAreRefusedByName(t *testing.T) {
	scenario(t, func(f *fixture) {
		why := func(_ chain.Job, err error) error { return err }
		for words, err := range map[string]error{
			"not configured": why(f.Mint("other", ada, chain.Mint{})),
			"id is empty":    why(f.Mint("base", identity.AgentID{}, chain.Mint{})),
			"URI":            why(f.Mint("base", ada, chain.Mint{URI: "a\nb"})),
			"metadata":       why(f.Mint("base", ada, chain.Mint{Metadata: make([]byte, 1<<20)})),
			"mint one first": why(f.Attest("base", ada, chain.Attestation{})),
			"call's name":    why(f.Call("base", "a b", chain.Call{})),
			"call's data":    why(f.Call("base", "a", chain.Call{Data: make([]byte, 1<<20)})),
			"no such job":    why(f.Retry("base", "mint/ada")),
		} {
			if err == nil || !strings.Contains(err.Error(), words) {
				f.Errorf("%v does not say %q", err, words)
			}
		}
		if jobs := must(f.List("base", 0, 0)); len(jobs) != 0 {
			f.Errorf("%d jobs were stored", len(jobs))
		}
	})
}

func TestATokenKnownOnlyAfterTheEndIsBurnedOnce(t *testing.T) {
	scenario(t, func(f *fixture) {
		check(errors.Join(f.End(ada), f.End(ada, "base"), f.End(ada, "base")))
		f.settle()
		if job, ok := f.offered(chain.BurnKey(ada)); !ok || !job.Recheck || len(must(f.List("base", 0, 0))) != 1 {
			f.Errorf("the back end was offered %+v", job)
		}
	})
}

func TestEndingCancelsAQueuedMintAndForbidsOthers(t *testing.T) {
	scenario(t, func(f *fixture) {
		key := f.mint(ada)
		attest := must(f.Attest("base", ada, chain.Attestation{})).Key
		check(errors.Join(f.End(ada), f.End(ada), f.End(bob)))
		f.want(key, chain.Burned)
		f.config.Chains["later"] = f.script
		f.restart()
		f.settle()
		f.want(attest, chain.Failed)
		for _, agent := range []identity.AgentID{ada, bob} {
			if _, err := f.Mint("later", agent, chain.Mint{}); !errors.Is(err, chain.ErrEnded) {
				f.Errorf("minting %s: %v", agent, err)
			}
			if _, err := f.Job("base", chain.BurnKey(agent)); !errors.Is(err, chain.ErrNotFound) {
				f.Errorf("%s has no token to burn: %v", agent, err)
			}
		}
	})
}

func TestEndingDuringARoundStopsItsSave(t *testing.T) {
	scenario(t, func(f *fixture) {
		first, second := f.mint(ada), f.mint(bob)
		f.settle()
		f.direct(func(s *script) {
			s.to[first], s.to[second] = chain.Submitted, chain.Submitted
			s.before = func() { check(f.End(ada)) }
		})
		f.want(first, chain.Burned)
		f.want(second, chain.Submitted)
		if h := f.Status()[0]; h.Error != "" {
			f.Errorf("the status says %q", h.Error)
		}
	})
}

func TestABurnWaitsForItsMint(t *testing.T) {
	scenario(t, func(f *fixture) {
		key, burn := f.mint(ada), chain.BurnKey(ada)
		f.move(key, chain.Submitted)
		// Even a chain that has left the configuration gets its burn.
		delete(f.config.Chains, "base")
		f.restart()
		check(f.End(ada))
		f.config.Chains["base"] = f.script
		f.restart()
		if _, ok := f.offered(burn); ok {
			f.Fatal("the burn began before the mint was confirmed")
		}
		f.move(key, chain.Confirmed)
		if job, _ := f.offered(burn); job.TokenID != "7" || string(job.Mint.Metadata) != "{}" {
			f.Fatalf("the burn is %+v", job)
		}
		f.move(burn, chain.Confirmed)
		f.want(key, chain.Burned)
	})
}

func TestAMintThatComesToNothingNeedsNoBurn(t *testing.T) {
	scenario(t, func(f *fixture) {
		key := f.mint(ada)
		f.move(key, chain.Submitted)
		check(f.End(ada))
		f.move(key, chain.Queued)
		f.want(key, chain.Burned)
		f.want(chain.BurnKey(ada), chain.Final)
	})
}

func TestAfterARestoreTheChainIsAsked(t *testing.T) {
	scenario(t, func(f *fixture) {
		f.mint(ada)
		old := must(f.Call("base", "old", chain.Call{})).Key
		check(f.Recheck())
		f.restart()
		check(errors.Join(f.End(ada), f.End(bob)))
		fresh := must(f.Call("base", "fresh", chain.Call{})).Key
		for key, want := range map[string]bool{chain.BurnKey(ada): true, chain.BurnKey(bob): true, old: true, fresh: false} {
			if job, ok := f.offered(key); !ok || job.Recheck != want {
				f.Errorf("%s: offered %t, recheck %t", key, ok, job.Recheck)
			}
		}
	})
}
