package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"syscall"
)

// attend calls run, whose nodes are detached and so must be stopped before this
// process ends. run passes the result of each print to printed. Its context ends
// when the terminal closes or a print fails.
func attend(ctx context.Context, run func(ctx context.Context, printed func(error)) error) error {
	// Caught, SIGPIPE only fails the print. It cannot be the sign to stop, since
	// a connection to a killed node raises it too.
	pipes := make(chan os.Signal, 1)
	signal.Notify(pipes, syscall.SIGPIPE)
	defer signal.Stop(pipes)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()
	var printErr error
	err := run(ctx, func(err error) {
		if printErr = cmp.Or(printErr, err); err != nil {
			stop()
		}
	})
	return cmp.Or(printErr, err)
}
