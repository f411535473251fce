package api

import (
	"fmt"
	"strings"
	"testing"
)

func TestOneClientCannotTakeAllWatches(t *testing.T) {
	var w watchers
	enter := func(host int) error { return w.enter(clientOf(fmt.Sprintf("192.0.2.%d:1234", host))) }
	refused := func(err error, words string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Fatalf("got %v, want %q", err, words)
		}
	}
	for host := range maxWatchers / maxClientWatchers {
		for range maxClientWatchers {
			if err := enter(host); err != nil {
				t.Fatal(err)
			}
		}
		refused(enter(host), "this client has")
	}
	refused(enter(200), "streams are open")
	w.leave(clientOf("192.0.2.0:4321"))
	if err := enter(0); err != nil {
		t.Errorf("after one of its streams has ended, a client gets %v", err)
	}
}
