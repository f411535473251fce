package api

import (
	"fmt"
	"testing"

	"github.com/VictoriaMetrics/fastcache"
)

func TestAnswersThatChangeOftenDoNotFillTheCache(t *testing.T) {
	c, entry := newCache(192<<20), make([]byte, 1500)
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
