package testnet

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// final marks an error that waiting will not cure.
type final struct{ error }

// until calls check until it returns nil or a [final] error. When ctx or limit
// ends first, the error says what check last complained of.
func until(ctx context.Context, limit time.Duration, check func() error) error {
	deadline := time.Now().Add(limit)
	var last error
	for {
		err := check()
		if err == nil {
			return nil
		}
		if stop, ok := errors.AsType[final](err); ok {
			return stop.error
		}
		if last == nil || ctx.Err() == nil { // a check that ctx cut short has nothing to say
			last = err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %s: %w", limit, last)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", context.Cause(ctx), last)
		case <-time.After(pollInterval):
		}
	}
}
