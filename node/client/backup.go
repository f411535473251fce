package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"
)

// Journal returns a stream of the node's journal, for a backup. It is of no use
// without the vault's files; see [github.com/idmesh/idmesh/node.Backup]. The stream
// may take any time, but fails if the node falls silent.
func (c *Client) Journal(ctx context.Context) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	silence := time.AfterFunc(backupSilence, func() { cancel(fmt.Errorf("%s has sent nothing for %s", c.base, backupSilence)) })
	defer silence.Stop()
	body, err := c.open(ctx, c.withoutTimeout(), http.MethodGet, "/v1/backup", nil)
	if err != nil {
		cancel(nil)
		return nil, err
	}
	return steadyReader{body, silence, cancel}, nil
}

// steadyReader runs a timer only while it waits, so its caller may take its time.
type steadyReader struct {
	body    io.ReadCloser
	silence *time.Timer
	cancel  context.CancelCauseFunc
}

func (r steadyReader) Read(p []byte) (int, error) {
	r.silence.Reset(backupSilence)
	defer r.silence.Stop()
	return r.body.Read(p)
}

func (r steadyReader) Close() error {
	defer r.cancel(nil)
	return r.body.Close()
}
