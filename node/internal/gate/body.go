package gate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/node/internal/httpsig"
)

var (
	errUnsignedBody = &Refusal{Status: http.StatusUnauthorized, Code: "unauthorized", Text: "the signature of a request with a body must cover content-digest"}
	errLargeBody    = &Refusal{Status: http.StatusRequestEntityTooLarge, Code: "too_large", Text: fmt.Sprintf(
		"the body of a signed request may have %d MiB; send a larger one with a token", maxSignedBody>>20)}
	errSlowBody = &Refusal{Status: http.StatusRequestTimeout, Code: "timeout", Text: fmt.Sprintf("the body of a signed request must arrive within %s", bodyTimeout)}
)

// verifyBody checks the body of a signed request against its Content-Digest, and
// leaves the checked bytes in r. The node has accepted the signature by now, so a
// stranger cannot make the gate hold anything.
func (g *Gate) verifyBody(r *http.Request, call *Call) *Refusal {
	// A digest is checked even if there is no body, since that may have been removed.
	switch covered := slices.Contains(call.admitted.Covered, "content-digest"); {
	case !covered && r.ContentLength == 0:
		return nil
	case !covered:
		return errUnsignedBody
	case r.ContentLength > maxSignedBody:
		return errLargeBody
	}
	body, refusal := g.readBody(r, call)
	if refusal != nil {
		return refusal
	}
	if err := httpsig.VerifyDigest(r.Header, body); err != nil {
		return &Refusal{Status: http.StatusUnauthorized, Code: "unauthorized", Text: err.Error()}
	}
	r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
	r.Trailer = nil // which nothing has signed
	return nil
}

func (g *Gate) readBody(r *http.Request, call *Call) ([]byte, *Refusal) {
	slow := time.AfterFunc(bodyTimeout, func() { g.End(call, errSlowBody) })
	defer slow.Stop()
	body := &heldBody{open: &g.open, call: call}
	_, err := io.Copy(body, r.Body)
	if ended := Ended(r.Context()); ended != nil {
		return nil, ended
	}
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return nil, refusal
	}
	if err != nil {
		return nil, &Refusal{Status: http.StatusBadRequest, Code: "invalid", Text: "the request's body is cut short or damaged"}
	}
	return body.data, nil
}

// heldBody collects a body, and counts it against the gate's limits as it arrives.
type heldBody struct {
	open *openCalls
	call *Call
	data []byte
}

func (b *heldBody) Write(p []byte) (int, error) {
	if len(b.data)+len(p) > maxSignedBody {
		return 0, errLargeBody
	}
	if refusal := b.open.hold(b.call, len(p)); refusal != nil {
		return 0, refusal
	}
	b.data = append(b.data, p...)
	return len(p), nil
}
