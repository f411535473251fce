package client_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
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
			c := ok(client.New("http://127.0.0.1:1", ""))(t)
			c.HTTP.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}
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
