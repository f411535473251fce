package api

import (
	"bytes"
	"net/http"
	"strconv"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// encoded is a body that is JSON already. Its memory is used again once it is freed.
type encoded struct{ bytes.Buffer }

var spareBodies = sync.Pool{New: func() any { return &encoded{*bytes.NewBuffer(make([]byte, 0, usualAnswer))} }}

func newEncoded() *encoded { return spareBodies.Get().(*encoded) }

func (e *encoded) free() {
	if e.Reset(); e.Cap() <= maxSpareBody {
		spareBodies.Put(e)
	}
}

// These values of headers are shared by all answers, and never changed.
var (
	noStore  = []string{"no-store"} // a client's cache could outlive a revocation
	noSniff  = []string{"nosniff"}
	jsonType = []string{"application/json; charset=utf-8"}
)

// reply writes body as JSON, unless it is a handler that writes for itself.
func (s *server) reply(c *call, status int, body any) {
	header := c.w.Header()
	header["Cache-Control"], header["X-Content-Type-Options"] = noStore, noSniff
	if handler, ok := body.(http.Handler); ok {
		handler.ServeHTTP(c.w, c.Request)
		return
	}
	data, ok := body.(*encoded)
	if !ok {
		data = newEncoded()
		// An error may quote bytes of a URL that are not UTF-8.
		if err := json.MarshalWrite(&data.Buffer, body, jsontext.AllowInvalidUTF8(true)); err != nil {
			status, body = s.refuse(c, err)
			data.Reset()
			_ = json.MarshalWrite(&data.Buffer, body) // a wire.Error of our own words
		}
	}
	defer data.free()
	c.read.Computed()
	data.WriteByte('\n')
	header["Content-Type"], header["Content-Length"] = jsonType, []string{strconv.Itoa(data.Len())}
	c.w.WriteHeader(status)
	_, _ = c.w.Write(data.Bytes()) // if the client has gone, there is nobody to tell
}
