package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAPendingOrderIsNotCalledNothing(t *testing.T) {
	p := purchase{pending: filepath.Join(t.TempDir(), "order.json")}
	if got := p.standing(); !strings.Contains(got, "nothing was provisioned") {
		t.Errorf("with no order: %s", got)
	}
	if err := os.WriteFile(p.pending, []byte("{}"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := p.standing(); strings.Contains(got, "nothing") || !strings.Contains(got, "pending") {
		t.Errorf("with an order: %s", got)
	}
}
