package gate

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
)

// describeSigned returns the headers from which the node rebuilds what was signed.
// Those that a proxy drops are left out, so a signature that covers one fails here
// rather than vouch for a header that the service will not get.
func (g *Gate) describeSigned(r *http.Request) http.Header {
	h := r.Header.Clone()
	for _, names := range r.Header["Connection"] {
		for name := range strings.SplitSeq(names, ",") {
			h.Del(strings.TrimSpace(name))
		}
	}
	for _, name := range []string{"Connection", "Upgrade", "Keep-Alive", "Te", "Expect", "X-Forwarded-Content-Length"} {
		delete(h, name)
	}
	target := r.RequestURI
	if !strings.HasPrefix(target, "/") { // the request names its host too, or no server has read it
		target = r.URL.RequestURI()
	}
	h.Set("X-Forwarded-Method", r.Method)
	h.Set("X-Forwarded-Proto", g.Scheme(r))
	h.Set("X-Forwarded-Host", r.Host)
	h.Set("X-Forwarded-Uri", target)
	if h["Content-Length"] != nil {
		h.Set("X-Forwarded-Content-Length", strconv.FormatInt(r.ContentLength, 10))
	}
	return h
}

// check asks the node about the credential in header.
func (g *Gate) check(ctx context.Context, header http.Header) (*decision, *Refusal) {
	path := "/v1/check/" + url.PathEscape(g.options.Service)
	if g.options.Scope != "" {
		path += "/" + url.PathEscape(g.options.Scope)
	}
	header.Set(wire.HeaderAnswer, wire.AnswerBody)
	return g.ask(ctx, g.checkTurns, question{http.MethodGet, path, header, nil})
}

// recheck asks whether the caller who got a ticket still has all the access that it
// had. The token may have run out since.
func (g *Gate) recheck(ctx context.Context, ticket string) (*decision, *Refusal) {
	body, err := json.Marshal(wire.RecheckRequest{Ticket: ticket})
	if err != nil {
		return nil, unavailable(err)
	}
	header := http.Header{"Content-Type": {"application/json"}, "Idempotency-Key": nil} // lets Go retry on a stale connection
	return g.ask(ctx, g.recheckTurns, question{http.MethodPost, "/v1/recheck/" + url.PathEscape(g.options.Service), header, body})
}

// question is a request to the node. It never carries the gate's API key.
type question struct {
	method, path string
	header       http.Header
	body         []byte
}

func (g *Gate) ask(ctx context.Context, turns chan struct{}, q question) (*decision, *Refusal) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return nil, unavailable(fmt.Errorf("waiting behind %d questions to the node: %w", cap(turns), ctx.Err()))
	}

	node, asked := g.node.Load(), g.changes.position()
	request, err := http.NewRequestWithContext(ctx, q.method, node.URL()+q.path, bytes.NewReader(q.body))
	if err != nil {
		return nil, unavailable(err)
	}
	request.Header = q.header
	g.asked.Add(1)
	answer, err := node.HTTP.Do(request)
	if err != nil {
		return nil, unavailable(err)
	}
	defer func() { _ = answer.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(answer.Body, maxAnswer))
	if err != nil {
		return nil, unavailable(err)
	}
	if answer.StatusCode != http.StatusOK {
		return nil, refusalOf(answer, body)
	}
	var admission wire.Admission
	if json.Unmarshal(body, &admission) != nil || admission.Subject == "" || admission.Ticket == "" {
		return nil, unavailable(fmt.Errorf("%s answered 200, and not as an idmesh node", node.URL()))
	}
	now := time.Now()
	return newDecision(admission, asked, now, clockLead(answer.Header, now)), nil
}

// clockLead returns the least by which the clock that dated an answer is ahead of now.
func clockLead(answer http.Header, now time.Time) time.Duration {
	date, _ := http.ParseTime(answer.Get("Date")) // the zero time is never ahead
	return max(0, date.Sub(now))
}

// refusalOf passes on what the node says of the caller. Anything else means that the
// node could not say, and is no business of the caller's.
func refusalOf(answer *http.Response, body []byte) *Refusal {
	if answer.StatusCode == http.StatusRequestHeaderFieldsTooLarge {
		return errLongHeaders
	}
	var said wire.Error
	if json.Unmarshal(body, &said) != nil || said.Code == "" {
		return unavailable(fmt.Errorf("%s answered %d, and not as an idmesh node", answer.Request.URL.Host, answer.StatusCode))
	}
	switch answer.StatusCode {
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests:
		return &Refusal{Status: answer.StatusCode, Code: said.Code, Text: said.Error, challenge: answer.Header.Get("WWW-Authenticate")}
	}
	return unavailable(fmt.Errorf("the node answered %d: %s", answer.StatusCode, said.Error))
}
