package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// openSlow is for a route that reads the whole store before it answers. That takes
// as long as the store is large, so it waits while the node answers health checks.
// The body may take any time too, but fails if the node falls silent.
func (c *Client) openSlow(ctx context.Context, method, path string, request any) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	silence := time.AfterFunc(slowSilence, func() { cancel(fmt.Errorf("%s has sent nothing for %s", c.base, slowSilence)) })
	defer silence.Stop()

	waiting, answered := context.WithCancel(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		c.probe(waiting, func() { silence.Reset(slowSilence) })
	}()
	body, err := c.open(ctx, c.withoutTimeout(), method, path, request)
	answered()
	if <-stopped; err != nil {
		cancel(nil)
		return nil, err
	}
	return steadyReader{body, silence, cancel}, nil
}

// probe calls alive after each health check that the node answers, even to refuse it.
func (c *Client) probe(ctx context.Context, alive func()) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(slowProbe):
		}
		_, err := c.get(ctx, "/healthz")
		if _, refused := errors.AsType[*Error](err); err == nil || refused {
			alive()
		}
	}
}

// steadyReader runs a timer only while it waits, so its caller may take its time.
type steadyReader struct {
	body    io.ReadCloser
	silence *time.Timer
	cancel  context.CancelCauseFunc
}

func (r steadyReader) Read(p []byte) (int, error) {
	r.silence.Reset(slowSilence)
	defer r.silence.Stop()
	return r.body.Read(p)
}

func (r steadyReader) Close() error {
	defer r.cancel(nil)
	return r.body.Close()
}
