package chain_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/chain"
)

func TestObserversHearEverythingInOrderAcrossRestarts(t *testing.T) {
	scenario(t, func(f *fixture) {
		var refusing atomic.Bool
		refusing.Store(true)
		heard := make(chan string, 100)
		f.config.Observers = map[string]chain.Observer{"mesh": func(_ context.Context, job chain.Job) error {
			if job.Agent == ada && job.Status == chain.Submitted && refusing.Load() {
				return errors.New("not now")
			}
			heard <- job.Key + " " + string(job.Status)
			return nil
		}}
		want := func(news ...string) {
			f.Helper()
			f.settle()
			var got []string
			for len(heard) > 0 {
				got = append(got, <-heard)
			}
			if !slices.Equal(got, news) {
				f.Fatalf("heard %q, not %q", got, news)
			}
		}
		f.restart()
		key := f.mint(ada)
		f.move(key, chain.Submitted)
		f.move(key, chain.Final)
		f.move(f.mint(bob), chain.Failed)
		want("mint/ada queued", "mint/bob queued", "mint/bob failed")
		f.restart()
		want()
		refusing.Store(false)
		want("mint/ada submitted", "mint/ada final")
		f.restart()
		want()
	})
}
