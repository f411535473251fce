package gateproxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestTheServiceHearsOnlyTheGateOfWhoIsCalling(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	signer := l.register(n, "bot")
	for _, bot := range []agent{signer, signer.withToken()} {
		r := bot.request(http.MethodGet, "/a%2Fb//c?q=1;secret=%zz", "")
		for _, name := range []string{
			"Idmesh-Agent", "IDMESH-ACTOR", "idmesh_agent", "Idmesh.Scopes", "Idmesh~Key", "Idmesh-Later",
			"X-Forwarded-For", "X_Forwarded_Host", "X-Forwarded-Uri", "Forwarded", "X-Real-IP",
		} {
			r.Header[name] = []string{"forged"}
		}
		r.Header.Set("Connection", "Idmesh-Subject, Upgrade")
		r.Header.Set("Upgrade", "h2c")
		r.Header.Set("Idmeshed", "the caller's own")

		got := l.passed(r)
		for name, want := range map[string]string{
			"Idmesh-Agent": "bot@n1", "Idmesh-Subject": "bot@" + n.Info().PeerID, "Idmesh-Key": bot.key.Public().DID(), "Idmesh-Scopes": "read", "Idmesh-Actor": "",
			"X-Forwarded-For": "127.0.0.1", "X-Forwarded-Host": host, "X-Forwarded-Proto": "https", "Idmeshed": "the caller's own",
		} {
			if !slices.Equal(got.Header[name], []string{want}) {
				t.Errorf("%s is %q, not %q", name, got.Header[name], want)
			}
		}
		if all := fmt.Sprint(got.Header); strings.Contains(all, "forged") || strings.Contains(all, "h2c") || got.Target != r.URL.RequestURI() {
			t.Errorf("the service got %s with %s", got.Target, all)
		}
	}
	if log := l.log.String(); strings.Count(log, "msg=passed agent=bot@n1 method=GET path=/a%2Fb//c ") != 2 || strings.Contains(log, "secret") {
		t.Error("the log must name each call, and no query")
	}
}

// Another service may be at the same upstream, below another path.
func TestACallerStaysBelowTheUpstreamsPath(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n, func(o *node.GateOptions) { o.Upstream.Path = "/ledger" })
	bot := l.register(n, "bot").withToken()
	for _, path := range []string{"/../bank", "/a/../../bank", "/%2e%2E/bank", "/..%2Fbank", "/..;/bank", "/..%5Cbank", "/.."} {
		l.want(bot.request(http.MethodGet, path, ""), 400, "segment")
	}
	const harmless = "/a..b/.../..c?to=../d"
	if got := l.passed(bot.request(http.MethodGet, harmless, "")); got.Target != "/ledger"+harmless || l.reached.Load() != 1 {
		t.Errorf("the service got %d requests, the last for %s", l.reached.Load(), got.Target)
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n, func(o *node.GateOptions) { o.Scope = "write" })
	l.apply(wire.Service{Rules: []wire.ServiceRule{everyone, {Agents: []string{"clerk@n1"}, Scopes: []string{"write"}}}, Deny: []string{"intern@n1"}})
	reader, clerk, intern := l.register(n, "reader").withToken(), l.register(n, "clerk").withToken(), l.register(n, "intern")

	const metadata = `resource_metadata="` + audience + wire.ProtectedResourcePath + `"`
	for _, c := range []struct {
		caller    agent
		status    int
		challenge string
	}{
		{l.stranger(), 401, "Bearer " + metadata},
		{agent{ledger: l, token: "junk"}, 401, `Bearer error="invalid_token"`},
		{agent{ledger: l, token: n.Admin.Key()}, 401, `Bearer error="invalid_token"`},
		{agent{ledger: l, key: identitytest.Key("unregistered")}, 401, "Bearer "},
		{reader, 403, `Bearer error="insufficient_scope"`},
		{intern, 403, ""},
	} {
		got := c.caller.get(c.status, `"code":`).header.Get("WWW-Authenticate")
		if !strings.HasPrefix(got, c.challenge) || c.challenge != "" && !strings.HasSuffix(got, metadata) {
			t.Errorf("the challenge is %q, and should begin %q and name the metadata", got, c.challenge)
		}
	}
	twice := clerk.request(http.MethodGet, "/", "")
	twice.Header.Add("Authorization", "Bearer "+reader.token)
	l.want(twice, 400, "more than one")
	if l.reached.Load() != 0 || strings.Contains(l.log.String(), "msg=refused") || l.metric(`refused_total{code="401"}`) != 4 {
		t.Error("a refusal must be counted, and reach neither the service nor the log")
	}

	l.want(clerk.request(http.MethodConnect, "/", ""), 405, "no tunnels")
	clerk.get(200, "read write")
	address := l.upstream.Listener.Addr().String()
	l.upstream.Close()
	if got := clerk.get(502, "bad_gateway"); strings.Contains(got.body, address) || !strings.Contains(l.log.String(), "level=WARN msg=refused agent=clerk@n1") {
		t.Errorf("the cause is for the log alone, and the caller got %s", got.body)
	}
}

func TestAStrangerIsRefusedBeforeItsBodyArrives(t *testing.T) {
	t.Parallel()
	l := newLedger(t, nodetest.Founder(t))
	conn := must(net.Dial("tcp", strings.TrimPrefix(l.URL(), "http://")))
	defer func() { _ = conn.Close() }()
	fmt.Fprint(conn, "POST / HTTP/1.1\r\nHost: gate.test\r\nContent-Length: 100\r\n\r\n")
	got := must(http.ReadResponse(bufio.NewReader(conn), nil)) //nolint:bodyclose // it is closed, but the linter loses it in must
	defer func() { _ = got.Body.Close() }()
	if got.StatusCode != http.StatusUnauthorized || !got.Close || !strings.Contains(got.Header.Get("WWW-Authenticate"), `"http://gate.test/.well-known/`) {
		t.Errorf("got %+v", got)
	}
	if l.metric("checks_total") != 0 {
		t.Error("the node was asked about a request with no credential")
	}
}

func TestMetadataFollowsTheService(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	at := func(method, path string) *http.Request {
		return l.stranger().request(method, wire.ProtectedResourcePath+path, "")
	}
	issuer := n.Public.Get("/.well-known/oauth-authorization-server").Text("issuer")
	l.want(at(http.MethodGet, ""), 200, `"resource":"`+audience+`"`)
	l.want(at(http.MethodGet, ""), 200, `"authorization_servers":["`+issuer+`"]`)
	l.want(at(http.MethodGet, "/mcp"), 404, "metadata is at")
	l.want(at(http.MethodPost, ""), 405, "takes GET")

	l.apply(wire.Service{Audience: audience + "/mcp", Rules: []wire.ServiceRule{everyone}})
	l.until("the new audience", func() bool { return l.Audience() != audience })
	l.want(at(http.MethodGet, "/mcp"), 200, `"resource":"`+audience+`/mcp"`)
	if got := l.stranger().get(401, "").header.Get("WWW-Authenticate"); !strings.HasSuffix(got, wire.ProtectedResourcePath+`/mcp"`) {
		t.Errorf("the challenge is %s", got)
	}
}

func TestASignedBodyIsVerifiedBeforeTheServiceSeesIt(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	bot := l.register(n, "bot")
	// swapped is a request that was signed for one body and carries another.
	swapped := func(signed, sent string, length int) *http.Request {
		r := bot.request(http.MethodPost, "/pay", signed)
		r.Body, r.GetBody, r.ContentLength = io.NopCloser(strings.NewReader(sent)), nil, int64(length)
		return r
	}
	const chunked = -1
	l.want(swapped("pay 1", "pay 9", 5), 401, "Content-Digest")
	l.want(swapped("pay 1", "pay 1000", chunked), 401, "Content-Digest")
	l.want(swapped("pay 1", "", 0), 401, "Content-Digest")
	l.want(swapped("", "pay 9", 5), 401, "must cover content-digest")
	l.want(swapped("", "pay 9", chunked), 401, "must cover content-digest")
	large := strings.Repeat("x", 16<<20+1)
	l.want(swapped(large, large, chunked), 413, "16 MiB")
	moved := bot.request(http.MethodGet, "/mine", "")
	moved.URL.Path = "/theirs"
	moved.Header.Set("X-Forwarded-Uri", "/mine")
	l.want(moved, 401, "")
	if l.reached.Load() != 0 {
		t.Error("a request reached the service")
	}

	good := bot.request(http.MethodPost, "/pay", "pay 1")
	for _, r := range []*http.Request{good, swapped("pay 1", "pay 1", chunked)} {
		if got := l.passed(r); got.Body != "pay 1" {
			t.Errorf("the service got %q", got.Body)
		}
	}
	good.Body = must(good.GetBody())
	l.want(good, 401, "nonce")
	if got := l.passed(bot.withToken().request(http.MethodPost, "/pay", large)); got.Body != large {
		t.Errorf("of a body with a token, the service got %d bytes", len(got.Body))
	}
}

func TestClosingEndsStreamsAndLetsRequestsFinish(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	bot := l.register(n, "bot").withToken()
	open, finished := bot.open(), make(chan error)
	go func() {
		_, err := l.try(bot.request(http.MethodPost, "/slow", ""), 200, "")
		finished <- err
	}()
	l.until("the slow request", func() bool { return l.serving.Load() == 3 })
	closed := make(chan error)
	go func() { closed <- l.Close() }()
	open.awaitClosed()
	close(l.release)
	for _, result := range []chan error{finished, closed} {
		if err := <-result; err != nil {
			t.Error(err)
		}
	}
	<-l.Done()
}

func TestAGateThatCannotWorkDoesNotStart(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	var working node.GateOptions
	key := n.APIKey("agent:nobody")
	l := newLedger(t, n, func(o *node.GateOptions) {
		o.Node = func() (*client.Client, error) { return client.New(n.URL(), key) }
		working = *o
	})
	for cause, change := range map[string]func(*node.GateOptions){
		"needs an API key":       func(o *node.GateOptions) { o.Node = func() (*client.Client, error) { return client.New(n.URL(), "") } },
		"no service named":       func(o *node.GateOptions) { o.Service = "other" },
		"address already in use": func(o *node.GateOptions) { o.MetricsListen = strings.TrimPrefix(l.URL(), "http://") },
		"certificate and key":    func(o *node.GateOptions) { o.TLSCert, o.TLSKey = n.Path("none"), n.Path("none") },
	} {
		o := working
		change(&o)
		if _, err := node.StartGate(t.Context(), o); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
