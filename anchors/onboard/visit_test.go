package onboard

import (
	"sync"
	"sync/atomic"
	"testing"
)

func TestOneOfManyTakesAVisit(t *testing.T) {
	var v visits
	state, _ := v.add(Visit{}, noon)
	var taken atomic.Int64
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			if _, ok := v.take(state, noon); ok {
				taken.Add(1)
			}
		})
	}
	if callers.Wait(); taken.Load() != 1 {
		t.Errorf("the visit was taken %d times", taken.Load())
	}
}

func TestVisitsAreBoundedAndExpire(t *testing.T) {
	var v visits
	for range maxVisits {
		if _, err := v.add(Visit{}, noon); err != nil {
			t.Fatal(err)
		}
	}
	_, err := v.add(Visit{}, noon.Add(visitTTL-1))
	wantRefusal(t, err, ErrTooMany, "10000 visits")
	if _, err := v.add(Visit{}, noon.Add(visitTTL)); err != nil || len(v.byState) != 1 {
		t.Errorf("got %v with %d visits", err, len(v.byState))
	}
}
