package main

import (
	"bufio"
	"io"
	"strings"
	"testing"
)

func TestABatchedLogWritesEveryLineUnasked(t *testing.T) {
	const lines = 1000 // more than one batch
	line := strings.Repeat("x", 99) + "\n"
	in, out := io.Pipe()
	log := newBatchedLog(out)
	go func() {
		for range lines {
			_, _ = io.WriteString(log, line) // the reader notices a loss
		}
	}()
	reader := bufio.NewReader(in)
	for i := range lines {
		if got, err := reader.ReadString('\n'); got != line {
			t.Fatalf("line %d is %q, %v", i, got, err)
		}
	}
}
