package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"testing"
)

func TestOnlyAFailedPrintEndsARun(t *testing.T) {
	err := attend(t.Context(), func(ctx context.Context, printed func(error)) error {
		// Signals are handed out in turn, so the second arrives after the first.
		for _, sig := range []syscall.Signal{syscall.SIGPIPE, syscall.SIGUSR1} {
			arrived := make(chan os.Signal, 1)
			signal.Notify(arrived, sig)
			if err := syscall.Kill(os.Getpid(), sig); err != nil {
				t.Fatal(err)
			}
			<-arrived
			signal.Stop(arrived)
		}
		if printed(nil); ctx.Err() != nil {
			t.Error("a broken connection ended the run")
		}
		if printed(syscall.EPIPE); ctx.Err() == nil {
			t.Error("the run goes on with nobody reading")
		}
		return ctx.Err()
	})
	if !errors.Is(err, syscall.EPIPE) {
		t.Errorf("got %v", err)
	}
}
