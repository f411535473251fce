package testnet

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	ledgerName   = "ledger"
	ledgerCaller = "auditor"
)

// demoLedger is n2's service, and the agent of n1 that calls it.
type demoLedger struct {
	server *httptest.Server
	gate   *Gate
	key    *identity.PrivateKey
	token  string
	stream io.ReadCloser
}

// serveLedger stands for any service. It has no code for idmesh but the reading of a header.
func serveLedger(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	fmt.Fprintf(w, "data: hello, %s\n\n", r.Header.Get("Idmesh-Agent"))
	if http.NewResponseController(w).Flush() == nil {
		<-r.Context().Done()
	}
}

func (l *demoLedger) close() {
	if l.gate != nil {
		l.gate.Stop()
	}
	if l.server != nil {
		l.server.Close()
	}
}

func (d *demo) openGate(ctx context.Context) (_ string, err error) {
	l := &d.ledger
	l.server = httptest.NewServer(http.HandlerFunc(serveLedger))
	service := wire.Service{Audience: ledgerName, Rules: []wire.ServiceRule{{
		Agents: []string{"*@n1"}, Anchors: []wire.RequiredAnchor{{Type: string(anchors.KYBVerified), Issuer: "n2"}}, Scopes: []string{"invoices:read"},
	}}}
	if _, err := d.n2.PutService(ctx, ledgerName, service); err != nil {
		return "", err
	}
	if l.gate, err = d.net.StartGate(ctx, "n2", ledgerName, l.server.URL); err != nil {
		return "", err
	}
	service.Audience = l.gate.URL // which was not known until the gate had a port
	_, err = d.n2.PutService(ctx, ledgerName, service)
	return l.gate.URL, err
}

// call returns the body of the gate's answer, if that has the status wanted. With no
// token, the agent signs the request.
func (l *demoLedger) call(ctx context.Context, want int) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.gate.URL+"/invoices", nil)
	if err != nil {
		return nil, err
	}
	caller := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	if l.token == "" {
		caller.Transport = client.SigningTransport(l.key, caller.Transport)
	} else {
		request.Header.Set("Authorization", "Bearer "+l.token)
	}
	answer, err := caller.Do(request)
	if err != nil {
		return nil, err
	}
	if err := expect("the gate's status", answer.StatusCode, want); err != nil {
		return nil, errors.Join(err, answer.Body.Close())
	}
	return answer.Body, nil
}

func (l *demoLedger) beRefused(ctx context.Context, status int) error {
	body, err := l.call(ctx, status)
	if err != nil {
		return err
	}
	return body.Close()
}

func (d *demo) beRefused(ctx context.Context) (string, error) {
	agent, err := identity.ParseAgentID(ledgerCaller)
	if err != nil {
		return "", err
	}
	d.ledger.key = identity.GenerateKey(identity.Ed25519)
	if _, err := d.n1.Register(ctx, agent, d.ledger.key, time.Time{}); err != nil {
		return "", err
	}
	// Until n2 has heard of the agent, the answer is 401.
	if err := until(ctx, patience, func() error { return d.ledger.beRefused(ctx, http.StatusForbidden) }); err != nil {
		return "", err
	}
	why, err := d.n2.Explain(ctx, ledgerName, wire.ExplainRequest{Agent: ledgerCaller + "@n1"})
	if err != nil {
		return "", err
	}
	reasons := strings.Join(why.Reasons, " ")
	return reasons, expect("whether the anchor is named as the cause", strings.Contains(reasons, string(anchors.KYBVerified)), true)
}

func (d *demo) anchorCaller(ctx context.Context) (string, error) {
	anchor, err := d.n2.IssueAnchor(ctx, wire.IssueRequest{
		Subject: d.ledger.key.Public().Base58(), Type: string(anchors.KYBVerified), Method: "kyb", DisplayName: "Example Audit Ltd", Payload: []byte(`{}`),
	})
	if err != nil {
		return "", err
	}
	return anchor.ID.String(), nil
}

func (d *demo) beLetIn(ctx context.Context) (_ string, err error) {
	l := &d.ledger
	granted, err := d.n2.WithAPIKey("").AccessToken(ctx, l.key, client.TokenRequest{Audience: l.gate.URL})
	if err != nil {
		return "", err
	}
	l.token = granted.Token
	if l.stream, err = l.call(ctx, http.StatusOK); err != nil {
		return "", err
	}
	line, err := bufio.NewReader(l.stream).ReadString('\n')
	if err != nil {
		return "", err
	}
	greeting := strings.TrimSpace(strings.TrimPrefix(line, "data:"))
	return "the ledger says: " + greeting, expect("the ledger's greeting", greeting, "hello, "+ledgerCaller+"@n1")
}

func (d *demo) revokeCaller(ctx context.Context) (string, error) {
	ended, err := d.n3.WithAPIKey("").RevokeKey(ctx, d.ledger.key)
	if err != nil {
		return "", err
	}
	return "", expect("the key's status", ended.Status, identity.Revoked)
}

func (d *demo) beShutOut(ctx context.Context) (string, error) {
	l := &d.ledger
	defer l.close()
	if _, err := io.Copy(io.Discard, l.stream); !errors.Is(err, io.ErrUnexpectedEOF) {
		return "", errors.Join(errors.New("the gate did not cut the stream"), err)
	}
	return "its token has not expired, and gets 401", l.beRefused(ctx, http.StatusUnauthorized)
}
