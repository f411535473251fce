package gateproxy_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/gorilla/websocket"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

type JSON = nodetest.JSON

// The audience's host is only ever sent as a header. Every connection is to the gate.
const (
	host     = "ledger.example.org"
	audience = "https://" + host
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// ledger is a service behind a gate.
type ledger struct {
	*node.Gate
	t        *testing.T
	node     *nodetest.Node
	upstream *httptest.Server
	http     *http.Client
	log      syncBuffer
	// reached counts the requests that the service got, and serving those under way.
	reached, serving atomic.Int64
	// release lets the requests for /slow finish.
	release chan struct{}
}

// seen is the service's answer: the request as it got it.
type seen struct {
	Header http.Header
	Target string
	Body   string
}

var everyone = wire.ServiceRule{Agents: []string{"*"}, Scopes: []string{"read"}}

// newLedger puts a gate for everyone in front of a new service, with any changes to its options.
func newLedger(t *testing.T, n *nodetest.Node, changes ...func(*node.GateOptions)) *ledger {
	t.Helper()
	transport := &http.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	l := &ledger{t: t, node: n, http: &http.Client{Transport: transport}, release: make(chan struct{})}
	l.upstream = httptest.NewServer(http.HandlerFunc(l.serve))
	t.Cleanup(l.upstream.Close)
	l.apply(wire.Service{Rules: []wire.ServiceRule{everyone}})
	o := node.GateOptions{
		Node:    func() (*client.Client, error) { return client.New(n.URL(), "") },
		Service: "ledger", Upstream: must(url.Parse(l.upstream.URL)), Listen: "127.0.0.1:0", MetricsListen: "127.0.0.1:0",
		Logger: slog.New(slog.NewTextHandler(&l.log, nil)),
	}
	for _, change := range changes {
		change(&o)
	}
	l.Gate = must(node.StartGate(t.Context(), o))
	t.Cleanup(func() {
		if err := l.Close(); err != nil || t.Failed() {
			t.Errorf("the gate closed with %v, and its log is:\n%s", err, &l.log)
		}
	})
	return l
}

func (l *ledger) serve(w http.ResponseWriter, r *http.Request) {
	l.reached.Add(1)
	l.serving.Add(1)
	defer l.serving.Add(-1)
	switch r.URL.Path {
	case "/events":
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprint(w, hello)
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	case "/flood":
		for chunk, err := make([]byte, 1<<16), error(nil); err == nil; {
			_, err = w.Write(chunk)
		}
	case "/socket":
		socket, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer func() { _ = socket.Close() }()
		for {
			if kind, message, err := socket.ReadMessage(); err != nil || socket.WriteMessage(kind, message) != nil {
				return
			}
		}
	case "/slow":
		select {
		case <-l.release:
		case <-r.Context().Done():
		}
	default:
		body, _ := io.ReadAll(r.Body)
		_ = json.MarshalWrite(w, seen{r.Header, r.RequestURI, string(body)})
	}
}

const hello = "data: hello\n\n"

// apply saves the service, by default with the usual audience.
func (l *ledger) apply(service wire.Service) {
	l.t.Helper()
	if service.Audience == "" {
		service.Audience = audience
	}
	if a := l.node.Admin.Do(http.MethodPut, "/v1/services/ledger", service); a.Status/100 != 2 {
		l.t.Fatalf("saving the service: %s", a.Body)
	}
}

// agent calls the ledger with a token, or else with signatures.
type agent struct {
	*ledger
	key   *identity.PrivateKey
	token string
}

// register makes an agent that signs its requests.
func (l *ledger) register(home *nodetest.Node, name string, more ...JSON) agent {
	l.t.Helper()
	key := identitytest.Key(name)
	home.Admin.Register(name, key, more...)
	nodetest.Agree(home, l.node)
	return agent{ledger: l, key: key}
}

func (l *ledger) stranger() agent { return agent{ledger: l} }

func (a agent) withToken() agent {
	a.t.Helper()
	a.token = a.node.Public.AccessToken(a.key, audience)
	return a
}

func (a agent) revoke(at *nodetest.Node) {
	a.t.Helper()
	at.Public.Post("/v1/keys/revoke", nodetest.Revocation(a.key)).Want(200, nil)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// request returns one for the audience, with the agent's credential.
func (a agent) request(method, path, body string) *http.Request {
	r := must(http.NewRequestWithContext(a.t.Context(), method, audience+path, strings.NewReader(body)))
	if a.token != "" {
		r.Header.Set("Authorization", "Bearer "+a.token)
	} else if a.key != nil {
		_ = must(client.SigningTransport(a.key, roundTripper(func(signed *http.Request) (*http.Response, error) {
			r = signed
			return &http.Response{Body: http.NoBody}, nil
		})).RoundTrip(r)).Body.Close() //nolint:bodyclose // it is closed, but the linter loses it in must
	}
	return r
}

// send takes a request for the audience to the gate, as a load balancer would.
func (l *ledger) send(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	gate := must(url.Parse(l.URL()))
	r.URL.Scheme, r.URL.Host = gate.Scheme, gate.Host
	return l.http.Do(r)
}

type answer struct {
	status int
	header http.Header
	body   string
}

func (l *ledger) try(r *http.Request, status int, text string) (answer, error) {
	got, err := l.send(r)
	if err != nil {
		return answer{}, err
	}
	defer func() { _ = got.Body.Close() }()
	body, err := io.ReadAll(got.Body)
	if err == nil && (got.StatusCode != status || !strings.Contains(string(body), text)) {
		err = fmt.Errorf("%s %s: got %d %.300s, want %d and %q", r.Method, r.URL.Path, got.StatusCode, body, status, text)
	}
	return answer{got.StatusCode, got.Header, string(body)}, err
}

func (l *ledger) want(r *http.Request, status int, text string) answer {
	l.t.Helper()
	got, err := l.try(r, status, text)
	if err != nil {
		l.t.Fatal(err)
	}
	return got
}

// passed wants r to reach the service, and returns what arrived there.
func (l *ledger) passed(r *http.Request) (got seen) {
	l.t.Helper()
	if err := json.Unmarshal([]byte(l.want(r, 200, "").body), &got); err != nil {
		l.t.Fatal(err)
	}
	return got
}

func (a agent) get(status int, text string) answer {
	a.t.Helper()
	return a.want(a.request(http.MethodGet, "/invoices", ""), status, text)
}

func (a agent) await(status int) {
	a.t.Helper()
	nodetest.Eventually(a.t, func() error {
		_, err := a.try(a.request(http.MethodGet, "/invoices", ""), status, "")
		return err
	})
}

// streams is an event stream and a WebSocket of one agent.
type streams struct {
	t      *testing.T
	socket *websocket.Conn
	// eventsEnded gets the error with which the event stream ends.
	eventsEnded chan error
}

func (a agent) open() streams {
	a.t.Helper()
	events, err := a.send(a.request(http.MethodGet, "/events", "")) //nolint:bodyclose // the test's context ends it
	first := make([]byte, len(hello))
	if err == nil {
		_, err = io.ReadFull(events.Body, first)
	}
	if err != nil || string(first) != hello {
		a.t.Fatalf("the event stream began with %q, %v", first, err)
	}
	s := streams{t: a.t, eventsEnded: make(chan error, 1)}
	go func() {
		_, err := io.Copy(io.Discard, events.Body)
		s.eventsEnded <- err
	}()

	header := a.request(http.MethodGet, "/socket", "").Header
	header.Set("Host", host)
	//nolint:bodyclose // the socket owns the connection
	if s.socket, _, err = new(websocket.Dialer).Dial("ws"+strings.TrimPrefix(a.URL(), "http")+"/socket", header); err != nil {
		a.t.Fatal(err)
	}
	a.t.Cleanup(func() { _ = s.socket.Close() })
	s.wantOpen()
	return s
}

func (s streams) echo() error {
	if err := s.socket.WriteMessage(websocket.TextMessage, []byte("ping")); err != nil {
		return err
	}
	_, _, err := s.socket.ReadMessage()
	return err
}

func (s streams) wantOpen() {
	s.t.Helper()
	if err := s.echo(); err != nil || len(s.eventsEnded) > 0 {
		s.t.Fatalf("the WebSocket gives %v, and %d event streams have ended", err, len(s.eventsEnded))
	}
}

func (s streams) awaitClosed() {
	s.t.Helper()
	nodetest.Eventually(s.t, func() error {
		if err := s.echo(); err == nil || len(s.eventsEnded) == 0 {
			return fmt.Errorf("the WebSocket gives %w, and %d event streams have ended", err, len(s.eventsEnded))
		}
		return nil
	})
	if <-s.eventsEnded == nil {
		s.t.Error("the event stream ended as if it were complete")
	}
}

func (l *ledger) monitor(path string) (int, string) {
	got := must(l.http.Get(l.MetricsURL() + path)) //nolint:bodyclose // it is closed, but the linter loses it in must
	defer func() { _ = got.Body.Close() }()
	return got.StatusCode, string(must(io.ReadAll(got.Body)))
}

// metric returns a series, whose name follows "idmesh_gate_", or 0 if there is none.
func (l *ledger) metric(series string) int {
	_, page := l.monitor("/metrics")
	if found := regexp.MustCompile(`(?m)^idmesh_gate_` + regexp.QuoteMeta(series) + ` (\d+)$`).FindStringSubmatch(page); found != nil {
		return must(strconv.Atoi(found[1]))
	}
	return 0
}

func (l *ledger) until(what string, done func() bool) {
	l.t.Helper()
	nodetest.Eventually(l.t, func() error {
		if !done() {
			return fmt.Errorf("still waiting for %s", what)
		}
		return nil
	})
}

type syncBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
