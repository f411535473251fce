package minting

import (
	"testing"

	"github.com/idmesh/idmesh/chain"
)

func TestAWriteUnderWayCountsAsAChange(t *testing.T) {
	w := new(writeCounts)
	before, meanwhile := w.note(nil, "job"), Dependencies(nil)
	if !w.unchanged(before) {
		t.Error("an entry seems written before any write")
	}
	_ = w.during([]chain.Entry{{Key: "job"}}, func() error {
		if meanwhile = w.note(nil, "job"); w.unchanged(before) || w.unchanged(meanwhile) {
			t.Error("a write that may be visible already was missed")
		}
		return nil
	})
	if w.unchanged(before) || w.unchanged(meanwhile) || !w.unchanged(w.note(nil, "job")) {
		t.Error("only a note made after the write may hold")
	}
}
