package chain_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

func TestJobsAreListedInPagesAndByAgent(t *testing.T) {
	scenario(t, func(f *fixture) {
		f.config.Chains["base2"] = f.script
		f.restart()
		must(f.Mint("base2", ada, chain.Mint{}))
		f.mint(ada)
		for i := range 11 {
			f.mint(must(identity.ParseAgentID(fmt.Sprint("ada", 10-i))))
		}
		var names string
		for page := must(f.List("base", 0, 5)); len(page) > 0; page = must(f.List("base", page[len(page)-1].Number, 5)) {
			names += fmt.Sprint(page[0].Agent, "+", len(page), " ")
		}
		if names != "ada+5 ada6+5 ada1+2 " {
			f.Errorf("the pages are %s", names)
		}
		if tokens := must(f.Tokens(ada)); len(tokens) != 2 || tokens[0].Chain != "base" || tokens[1].Chain != "base2" {
			f.Errorf("the tokens are %+v", tokens)
		}
	})
}

func TestWait(t *testing.T) {
	scenario(t, func(f *fixture) {
		key := f.mint(ada)
		ctx, cancel := context.WithTimeout(f.Context(), time.Minute)
		defer cancel()
		if job, err := f.Wait(ctx, "base", key, chain.Confirmed); !errors.Is(err, context.DeadlineExceeded) || job.Status != chain.Queued {
			f.Errorf("a wait that ran out gave %s and %v", job.Status, err)
		}
		f.script.mu.Lock()
		f.script.to[key] = chain.Final
		f.script.mu.Unlock()
		if job := must(f.Wait(f.Context(), "base", key, chain.Confirmed)); job.Status != chain.Final {
			f.Errorf("the job is %s", job.Status)
		}
	})
}
