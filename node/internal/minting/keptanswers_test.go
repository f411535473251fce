package minting_test

import (
	"bytes"
	"testing"
)

func TestAnswersAboutOwnAgentsAreKeptUntilTheirMintChanges(t *testing.T) {
	w := ready(t)
	want := func(tokens ...JSON) {
		t.Helper()
		for range 2 {
			w.Public.Get("/v1/resolve/bot").Want(200, JSON{"agents": []JSON{{"tokens": append([]JSON{}, tokens...)}}})
		}
	}
	want()
	if metrics := w.Admin.Get("/metrics").Body; bytes.Contains(metrics, []byte(`cache_lookups_total{result="hit"} 0`)) {
		t.Error("the answer was not kept")
	}
	// A queued mint is in the queue alone: no record about the agent changes.
	w.setDown(true)
	w.mint("bot", "base")
	want(JSON{"chain": "base", "status": "queued"})
	w.setDown(false)
	awaitTokens(w.Node, "bot", JSON{"chain": "base", "status": "final"})
	want(JSON{"chain": "base", "status": "final"})
}
