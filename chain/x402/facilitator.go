package x402

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
)

// Facilitator is a service that settles payments at its own expense. Its errors
// never hold its URL, which may have a password or an API key in it.
type Facilitator struct {
	url  *url.URL
	http *http.Client
}

// NewFacilitator returns the facilitator at a base URL. It makes no request.
func NewFacilitator(baseURL string) (*Facilitator, error) {
	u, err := url.Parse(strings.TrimSpace(baseURL))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("a facilitator's URL must be http:// or https:// and a host")
	}
	return &Facilitator{u, &http.Client{
		Timeout:       facilitatorTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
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

// Verify returns a [*Refusal] if the facilitator would not settle the payment.
func (f *Facilitator) Verify(ctx context.Context, p Payment, t Terms) error {
	var v verdict
	switch err := f.post(ctx, "verify", p, t, &v); {
	case err != nil, v.IsValid:
		return err
	case v.InvalidReason == "":
		return errors.New("the facilitator's answer to /verify is neither yes nor no")
	}
	return refuse(Declined, "the facilitator refused the payment: %.100q", v.InvalidReason)
}

// Settle asks the facilitator to move the money. A [*Refusal] means that it says
// it has sent nothing; after any other error the money may still arrive.
func (f *Facilitator) Settle(ctx context.Context, p Payment, t Terms) error {
	var s settlement
	switch err := f.post(ctx, "settle", p, t, &s); {
	case err != nil, s.Success:
		return err
	case s.ErrorReason == "", s.ErrorReason == "settlement_pending", s.Transaction != "":
		return fmt.Errorf("the facilitator has not finished: %.100q", s.ErrorReason)
	}
	return refuse(Declined, "the facilitator refused the payment: %.100q", s.ErrorReason)
}

func (f *Facilitator) post(ctx context.Context, route string, p Payment, t Terms, answer any) error {
	body := encode(struct {
		Version      int         `json:"x402Version"`
		Payment      paymentJSON `json:"paymentPayload"`
		Requirements requirement `json:"paymentRequirements"`
	}{p.Version, p.asJSON(t), t.requirement(p.Version)})
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, f.url.JoinPath(route).String(), bytes.NewReader(body))
	if err != nil {
		return unreachable(err)
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := f.http.Do(req)
	if err != nil {
		return unreachable(err)
	}
	defer func() { _ = resp.Body.Close() }()
	// Some facilitators give their verdict with a 400 or a 402.
	judged := resp.StatusCode/100 == 2 || resp.StatusCode == http.StatusBadRequest || resp.StatusCode == http.StatusPaymentRequired
	if !judged || json.UnmarshalRead(io.LimitReader(resp.Body, maxAnswer), answer) != nil {
		return fmt.Errorf("the facilitator answered /%s with HTTP %d and no verdict", route, resp.StatusCode)
	}
	return nil
}

func unreachable(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	return fmt.Errorf("the facilitator gave no answer: %w", err)
}
