package client_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/idmesh/idmesh/node/client"
)

func TestABackupOfAFrozenNodeEnds(t *testing.T) {
	for name, sent := range map[string]string{"before it answers": "", "midway": "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf"} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go func() { // until the client hangs up
				if _, err := http.ReadRequest(bufio.NewReader(far)); err == nil {
					_, _ = io.WriteString(far, sent)
					_, _ = io.Copy(io.Discard, far)
				}
			}()
			c := ok(client.New("http://node.invalid", ""))(t)
			c.HTTP.Transport = &http.Transport{MaxConnsPerHost: 1, DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}
			stream, err := c.Journal(t.Context())
			if err == nil {
				time.Sleep(time.Hour) // a slow caller is no silent node
				var got []byte
				if got, err = io.ReadAll(stream); string(got) != "half" {
					t.Errorf("%s: read %q", name, got)
				}
				_ = stream.Close()
			}
			wantFailure(t, err, "has sent nothing for 2m")
		})
	}
}

// slowNode takes an hour over all but health checks, and freezes after a time.
type slowNode struct{ freezes time.Time }

func (n slowNode) RoundTrip(req *http.Request) (*http.Response, error) {
	var work <-chan time.Time
	switch {
	case req.URL.Path == "/healthz" && time.Now().Before(n.freezes):
		work = time.After(0)
	case time.Until(n.freezes) > time.Hour:
		work = time.After(time.Hour)
	}
	select {
	case <-work:
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(`{"checks":[{"name":"store"}]}`))}, nil
	case <-req.Context().Done():
		return nil, context.Cause(req.Context())
	}
}

func TestALargeStoreIsWaitedForWhileItsNodeLives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := ok(client.New("http://node.invalid", ""))(t)
		c.HTTP.Transport = slowNode{time.Now().Add(150 * time.Minute)}
		if checks := ok(c.Checks(t.Context()))(t); len(checks) != 1 {
			t.Errorf("got %v", checks)
		}
		_ = ok(c.Journal(t.Context()))(t).Close()

		began := time.Now()
		_, err := c.Checks(t.Context())
		if wantFailure(t, err, "has sent nothing for 2m"); time.Since(began).Round(5*time.Minute) != 30*time.Minute {
			t.Errorf("it gave up after %s", time.Since(began))
		}
	})
}
