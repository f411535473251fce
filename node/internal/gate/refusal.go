package gate

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/node/wire"
)

// Refusal is why a request was not let in, or was ended.
type Refusal struct {
	Status int
	// Code and Text are those of a [wire.Error], for the caller.
	Code, Text string
	// Cause is for the operator alone, since it can name a private address. It is
	// nil if the fault is the caller's.
	Cause error

	challenge string // the value of WWW-Authenticate, if it is more than "Bearer"
}

func (r *Refusal) Error() string {
	if r.Cause != nil {
		return r.Text + ": " + r.Cause.Error()
	}
	return r.Text
}

// ErrStopping ends the calls of a gate that is being closed.
var ErrStopping = &Refusal{Status: http.StatusServiceUnavailable, Code: "unavailable", Text: "the gate is stopping"}

var (
	errNoCredential = &Refusal{Status: http.StatusUnauthorized, Code: "unauthorized", Text: "this needs a Bearer token or a signature by RFC 9421"}
	errTwoTokens    = &Refusal{Status: http.StatusBadRequest, Code: "invalid", Text: "the request has more than one Authorization header", challenge: `Bearer error="invalid_request"`}
	errLongHeaders  = &Refusal{Status: http.StatusRequestHeaderFieldsTooLarge, Code: "too_large", Text: "the request's headers are too long to be checked"}
)

func unavailable(cause error) *Refusal {
	return &Refusal{Status: http.StatusServiceUnavailable, Code: "unavailable", Text: "the node could not say whether the caller has access", Cause: cause}
}

// Refuse answers a request with a refusal. A challenge names the service's metadata,
// from which a client learns where to get a token.
func (g *Gate) Refuse(w http.ResponseWriter, r *http.Request, refusal *Refusal) {
	if g.options.Refused != nil {
		g.options.Refused(r, refusal)
	}
	if refusal.Status == http.StatusUnauthorized || refusal.challenge != "" {
		challenge := cmp.Or(refusal.challenge, "Bearer")
		if strings.Contains(challenge, "=") {
			challenge += ","
		}
		w.Header().Set("WWW-Authenticate", challenge+" resource_metadata="+strconv.Quote(g.metadataURL(r)))
	}
	limitAnswer(w, r)
	WriteError(w, refusal.Status, refusal.Code, refusal.Text)
}

// limitAnswer keeps a stranger from holding a connection by sending or reading
// slowly. A server that passes streams has no such deadlines of its own.
func limitAnswer(w http.ResponseWriter, r *http.Request) {
	control, deadline := http.NewResponseController(w), time.Now().Add(answerTimeout)
	_ = control.SetWriteDeadline(deadline) // not every writer has a connection
	if r.ContentLength != 0 && r.ProtoMajor == 1 {
		// Otherwise the server would read the body before it sends the answer.
		w.Header().Set("Connection", "close")
		_ = control.SetReadDeadline(deadline)
	}
}

// WriteError answers with an error in the form that a node gives it.
func WriteError(w http.ResponseWriter, status int, code, text string) {
	if status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	writeJSON(w, status, wire.Error{Code: code, Error: text, Message: text, Detail: text})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, body, jsontext.AllowInvalidUTF8(true)) // the caller may have gone
}
