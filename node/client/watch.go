package client

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
)

// Watch yields changes from now until ctx ends or the loop is left. The first is
// of kind [wire.KindReset] and means that the watch is in place: what is read
// from the node after it stays right until a change says otherwise.
//
// When the connection is lost, Watch yields the error. If the loop goes on, it
// connects again and resumes with nothing missed.
func (c *Client) Watch(ctx context.Context) iter.Seq2[wire.Change, error] {
	return func(yield func(wire.Change, error) bool) {
		for lastID := ""; ; {
			err := c.watchOnce(ctx, &lastID, func(change wire.Change) bool { return yield(change, nil) })
			if err == nil || ctx.Err() != nil || !yield(wire.Change{}, err) {
				return
			}
			select {
			case <-time.After(watchRetry):
			case <-ctx.Done():
				return
			}
		}
	}
}

// watchOnce returns nil only if yield has asked it to stop.
func (c *Client) watchOnce(ctx context.Context, lastID *string, yield func(wire.Change) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(watchSilence, cancel)
	defer silence.Stop()
	body, err := c.open(ctx, c.withoutTimeout(), http.MethodGet, "/v1/watch?since="+url.QueryEscape(*lastID), nil)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()

	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxEvent)
	var id, data string
	for lines.Scan() {
		switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
		case "id":
			id = value
		case "data":
			data = value
		case "":
			silence.Stop() // the caller may take its time
			if *lastID == "" && !yield(wire.Change{Kind: wire.KindReset}) {
				return nil
			}
			var change wire.Change
			if data != "" {
				if err := json.Unmarshal([]byte(data), &change); err != nil {
					return fmt.Errorf("the node sent a bad event: %w", err)
				}
				if !yield(change) {
					return nil
				}
			}
			*lastID, data = id, ""
			silence.Reset(watchSilence)
		}
	}
	return fmt.Errorf("watching %s: %w", c.base, errors.Join(io.ErrUnexpectedEOF, lines.Err()))
}
