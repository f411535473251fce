package answercache

import (
	"fmt"
	"testing"

	"github.com/VictoriaMetrics/fastcache"
)

func TestAnswersThatChangeOftenDoNotFillTheCache(t *testing.T) {
	c, entry := New(192<<20, nil), make([]byte, 1500)
	for range 200 {
		for agent := range 500 {
			c.set(fmt.Append(nil, agent), entry)
		}
	}
	var stats fastcache.Stats
	// Each of its 512 parts takes 64 KiB at a time.
	if c.entries.UpdateStats(&stats); stats.BytesSize > 32<<20 || !c.entries.Has([]byte("499")) {
		t.Errorf("it takes %d bytes", stats.BytesSize)
	}
}

func TestCacheKeepsFewAnswersWhileMostLookupsMiss(t *testing.T) {
	c, entry := New(32<<20, nil), make([]byte, 32<<10)
	for round, step := range []struct{ hitsLessMisses, admitted int }{{1, 160}, {-1, 160 / thrashingShare}, {1, 160}} {
		c.hitsLessMisses.Add(int64(step.hitsLessMisses))
		for i := range 1024 {
			c.set(fmt.Append(nil, round, i), entry)
		}
		admitted := 0
		for range 160 {
			if c.Wants() {
				admitted++
			}
		}
		if admitted != step.admitted {
			t.Errorf("after round %d it admits %d of 160, want %d", round, admitted, step.admitted)
		}
	}
}
