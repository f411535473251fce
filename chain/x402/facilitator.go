package x402

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/internal/endpoint"
	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Facilitator is a service that settles payments at its own expense. Its errors
// never hold its URL, which may have a password or an API key in it.
type Facilitator struct {
	url    *url.URL
	http   *http.Client
	redact *strings.Replacer
}

// NewFacilitator returns the facilitator at a base URL. It makes no request.
func NewFacilitator(baseURL string) (*Facilitator, error) {
	return NewAuthorizedFacilitator(baseURL, nil)
}

// NewAuthorizedFacilitator is [NewFacilitator] for one that wants credentials with
// each request. authorize adds them. It sees every request to the URL's host, also
// after a redirect, and none to another host.
func NewAuthorizedFacilitator(baseURL string, authorize func(*http.Request) error) (*Facilitator, error) {
	u, err := url.Parse(strings.TrimSpace(baseURL))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("a facilitator's URL must be http:// or https:// and a host")
	}
	return &Facilitator{u, endpoint.NewClient(u, facilitatorTimeout, authorize), safetext.Redactor(u)}, nil
}

type verdict struct {
	IsValid       bool   `json:"isValid"`
	InvalidReason string `json:"invalidReason"`
}

type settlement struct {
	Success     bool   `json:"success"`
	ErrorReason string `json:"errorReason,omitempty"`
	Transaction string `json:"transaction"`
	Network     string `json:"network"`
	Payer       string `json:"payer"`
}

// Supports returns an error unless the facilitator says that it settles both
// versions of x402 on a network.
func (f *Facilitator) Supports(ctx context.Context, n base.Network) error {
	type kind struct {
		Version int    `json:"x402Version"`
		Scheme  string `json:"scheme"`
		Network string `json:"network"`
	}
	var list struct {
		Kinds []kind `json:"kinds"`
	}
	if err := f.ask(ctx, http.MethodGet, "supported", nil, &list, func() bool { return list.Kinds != nil }); err != nil {
		return err
	}
	var lacking []string
	for version := 1; version <= 2; version++ {
		name := Terms{Network: n}.requirement(version).Network
		if !slices.Contains(list.Kinds, kind{version, exact, name}) && !slices.Contains(list.Kinds, kind{version, exact, "eip155:*"}) {
			lacking = append(lacking, fmt.Sprintf("version %d on %s", version, name))
		}
	}
	if lacking != nil {
		return fmt.Errorf("the facilitator's /supported does not list the scheme %q for x402 %s", exact, strings.Join(lacking, " or "))
	}
	return nil
}

// Verify returns a [*Refusal] if the facilitator would not settle the payment.
func (f *Facilitator) Verify(ctx context.Context, p Payment, t Terms) error {
	var v verdict
	err := f.ask(ctx, http.MethodPost, "verify", question(p, t), &v, func() bool { return v != verdict{} })
	if err != nil || v.IsValid {
		return err
	}
	return refuse(Declined, "the facilitator refused the payment: %.100q", v.InvalidReason)
}

// Settle is [Facilitator.Submit] for a caller that needs no transaction hash.
func (f *Facilitator) Settle(ctx context.Context, p Payment, t Terms) error {
	_, err := f.Submit(ctx, p, t)
	return err
}

// Submit asks the facilitator to move the money, and returns the transaction that
// it names, if any, even beside an error. A [*Refusal] means that it says it has
// sent nothing; after any other error the money may still arrive.
func (f *Facilitator) Submit(ctx context.Context, p Payment, t Terms) (txHash string, err error) {
	var s settlement
	switch err := f.ask(ctx, http.MethodPost, "settle", question(p, t), &s, func() bool { return s.Success || s.ErrorReason != "" }); {
	case err != nil, s.Success:
		return s.Transaction, err
	case s.ErrorReason == "settlement_pending", s.Transaction != "":
		return s.Transaction, fmt.Errorf("the facilitator has not finished: %.100q", s.ErrorReason)
	}
	return "", refuse(Declined, "the facilitator refused the payment: %.100q", s.ErrorReason)
}

func question(p Payment, t Terms) []byte {
	return encode(struct {
		Version      int         `json:"x402Version"`
		Payment      paymentJSON `json:"paymentPayload"`
		Requirements requirement `json:"paymentRequirements"`
	}{p.Version, p.asJSON(t), t.requirement(p.Version)})
}

// ask decodes into answer, and fails unless complete then reports true.
func (f *Facilitator) ask(ctx context.Context, method, route string, body []byte, answer any, complete func() bool) error {
	status, data, err := f.exchange(ctx, method, route, body)
	if err != nil {
		return fmt.Errorf("the facilitator did not serve /%s: %s", route, f.clean(endpoint.Cause(err).Error()))
	}
	// Some facilitators give their verdict with a 400 or a 402.
	judged := status/100 == 2 || status == http.StatusBadRequest || status == http.StatusPaymentRequired
	if json.Unmarshal(data, answer) != nil || !judged || !complete() {
		return fmt.Errorf("the facilitator did not serve /%s: it answered %s", route, f.clean(endpoint.Describe(status, data)))
	}
	return nil
}

func (f *Facilitator) exchange(ctx context.Context, method, route string, body []byte) (status int, answer []byte, err error) {
	req, err := http.NewRequestWithContext(ctx, method, f.url.JoinPath(route).String(), bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := f.http.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	answer, err = io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	return resp.StatusCode, answer, err
}

func (f *Facilitator) clean(text string) string {
	return usertext.Printable(fmt.Sprintf("%.*s", maxMessage, f.redact.Replace(text)))
}
