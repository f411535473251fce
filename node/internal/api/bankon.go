package api

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/provision"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/wire"
)

const bankonPath = "/bankon/identity/"

func (s *server) bankonRoutes() []route {
	routes := []route{
		{
			pattern: "GET " + bankonPath + "challenge", access: anyone, handle: s.bankonChallenge,
			doc: openapi.Operation{
				ID: "getWalletChallenge", Summary: "Get a text for an operator to sign, and the price",
				Parameters: []openapi.Parameter{
					openapi.InQuery("agent_id", openapi.Text, "The agent. To revoke at another node, `agent_id@node`.").AsRequired(),
					openapi.InQuery("action", openapi.OneWordOf("provision", "revoke", "add_key"), "What the signature will be for; `provision` by default."),
					openapi.InQuery("mint", openapi.Text, "The chains to quote a token on, with commas between."),
					openapi.InQuery("public_key", openapi.Text, "For `add_key`, the signing key."),
				},
				Gives: openapi.Of[wire.BANKONChallenge](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST " + bankonPath + "provision", access: anyone, handle: s.provision,
			doc: openapi.Operation{
				ID: "provision", Summary: "Give an agent a wallet, by payment, an allow-list or an API key",
				Credentials: openapi.OptionalKey,
				Parameters:  []openapi.Parameter{openapi.InHeader("PAYMENT-SIGNATURE", "A payment of x402 version 2."), openapi.InHeader("X-PAYMENT", "A payment of x402 version 1.")},
				Takes:       openapi.Of[wire.ProvisionRequest](), Refuses: []int{401, 403, 409},
				Answers: map[int]openapi.Response{
					201: {Description: "The receipt. A repeat gets it again, and pays nothing more.", Content: openapi.Content(openapi.Of[wire.Receipt]()), Headers: map[string]openapi.Header{
						"PAYMENT-RESPONSE":   {Description: "The settlement of a payment of version 2.", Schema: openapi.Text},
						"X-PAYMENT-RESPONSE": {Description: "The settlement of a payment of version 1.", Schema: openapi.Text},
					}},
					402: {Description: "A payment is needed, or was refused. The body is an offer of version 1.", Content: openapi.Content(openapi.Of[wire.PaymentRequired]()),
						Headers: map[string]openapi.Header{"PAYMENT-REQUIRED": {Description: "The offer of version 2.", Schema: openapi.Text}}},
				},
			},
		},
		{
			pattern: "GET " + bankonPath + "wallet/{secret}", access: anyone, handle: s.fetchWallet,
			doc: openapi.Operation{
				ID: "fetchWalletKey", Summary: "Fetch a new wallet's private key, once",
				Parameters: []openapi.Parameter{openapi.InPath("secret", openapi.Text, "The end of a receipt's `wallet_url`.")},
				Gives:      openapi.Of[wire.WalletKey](), Refuses: []int{404, 410, 507},
			},
		},
		{
			pattern: "GET " + bankonPath + "{agent}", access: reader, handle: s.readWallet,
			doc: openapi.Operation{
				ID: "getWallet", Summary: "Describe an agent's wallet and tokens",
				Parameters: []openapi.Parameter{agentParameter}, Gives: openapi.Of[wire.Wallet](), Refuses: []int{404, 409},
			},
		},
		// ServeMux cannot hold "{agent}/revoke" beside "wallet/{secret}".
		{
			pattern: "POST " + bankonPath + "{agent}/{action}", access: anyone, handle: s.operate,
			doc: openapi.Operation{
				ID: "operateWallet", Summary: "Revoke a wallet, or add a signing key beside it, as its operator",
				Parameters: []openapi.Parameter{agentParameter, openapi.InPath("action", openapi.OneWordOf("revoke", "add-key", "prove-key"),
					"`revoke` gives a `Wallet`. `add-key` gives a `Challenge`, whose `ChallengeResponse` goes to `prove-key`.")},
				Takes: openapi.AnyOf(openapi.Of[wire.OperatorRequest](), openapi.Of[wire.ChallengeResponse]()),
				Gives: openapi.AnyOf(openapi.Of[wire.Wallet](), openapi.Of[wire.Challenge]()), Refuses: []int{401, 403, 404, 409},
				Answers: map[int]openapi.Response{201: {Description: "`prove-key` has registered the key.", Content: openapi.Content(openapi.Of[wire.Identity]())}},
			},
		},
		{
			pattern: "GET /bankon/refunds", access: admin, handle: s.refunds,
			doc: openapi.Operation{
				ID: "listRefunds", Summary: "List the money that goes back to payers",
				Parameters: []openapi.Parameter{
					openapi.InQuery("status", openapi.OneWordOf("queued", "sent", "owed"), "Only refunds of this status."),
					openapi.InQuery("after", openapi.Text, "The last `order_id` of the page before."), limitParameter,
				},
				Gives: openapi.Of[wire.Refunds](),
			},
		},
		{
			pattern: "POST /bankon/refunds/{order}", access: admin, handle: s.repaid,
			doc: openapi.Operation{
				ID: "recordRefund", Summary: "Record that a person has sent a refund that was owed",
				Parameters: []openapi.Parameter{openapi.InPath("order", openapi.Text, "A refund's `order_id`.")},
				Takes:      openapi.Of[wire.RepaidRequest](), Strict: true, Gives: openapi.Of[wire.Refund](), Refuses: []int{404, 409},
			},
		},
	}
	for i, r := range routes {
		routes[i].handle = func(c *call) (int, any, error) {
			status, body, err := r.handle(c)
			if refusal, ok := errors.AsType[*provision.Refusal](err); ok {
				err = &httpError{cmp.Or(provisionStatuses[refusal.Code], http.StatusBadRequest), string(refusal.Code), refusal.Text}
			}
			return status, body, err
		}
	}
	return routes
}

// provisionStatuses has those of the service's refusals that are not 400.
var provisionStatuses = map[provision.Code]int{
	provision.NotAllowed:       http.StatusUnauthorized,
	provision.BadSignature:     http.StatusUnauthorized,
	provision.NotOperator:      http.StatusForbidden,
	provision.ChallengeUnknown: http.StatusForbidden,
	provision.ChallengeForeign: http.StatusForbidden,
	provision.ChallengeExpired: http.StatusForbidden,
	provision.NotFound:         http.StatusNotFound,
	provision.ChallengeUsed:    http.StatusConflict,
	provision.NameTaken:        http.StatusConflict,
	provision.Refunded:         http.StatusConflict,
	provision.Conflict:         http.StatusConflict,
	provision.LinkGone:         http.StatusGone,
	provision.TooMany:          http.StatusTooManyRequests,
	provision.ChainUnavailable: http.StatusServiceUnavailable,
	provision.Pending:          http.StatusServiceUnavailable,
}

// bankonURL returns the URL of a BANKON route: below the node's public URL, or
// else where the caller reached it.
func (s *server) bankonURL(c *call, route string) string {
	reached := "http://" + c.Host
	if c.TLS != nil {
		reached = "https://" + c.Host
	}
	return strings.TrimRight(cmp.Or(s.publicURL(), reached), "/") + bankonPath + route
}

func (s *server) bankonChallenge(c *call) (int, any, error) {
	name := c.query.Get("agent_id")
	if name == "" {
		return 0, nil, invalid("the query needs agent_id")
	}
	switch action := c.query.Get("action"); action {
	case "", "provision":
	case "revoke":
		return s.revocationChallenge(c, name)
	case "add_key":
		return s.keyChallenge(c, name)
	default:
		return 0, nil, invalid(`action must be "provision", "revoke" or "add_key"; found %.40q`, action)
	}
	agent, err := identity.ParseAgentID(name)
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	mint := strings.FieldsFunc(strings.Join(c.query["mint"], ","), func(r rune) bool { return r == ',' })
	terms, err := s.BANKON.Quote(mint, s.bankonURL(c, "provision"))
	answer := s.bankonChallengeOf(s.BANKON.Challenge(agent))
	if terms.Price > 0 {
		answer.Envelope = new(envelopeOf(terms))
	}
	return http.StatusOK, answer, err
}

func (s *server) bankonChallengeOf(c provision.Challenge) wire.BANKONChallenge {
	return wire.BANKONChallenge{
		ChallengeID: c.ID, Message: c.Message, ExpiresAt: c.Expires.Unix(),
		MeshID: s.Journal.Genesis().MeshID().String(), Home: s.Journal.Self().String(),
	}
}

func envelopeOf(terms x402.Terms) wire.Envelope {
	return wire.Envelope{Version: 1, Accepts: terms.Accepts(), Requirements: terms.Accepts()}
}

func (s *server) provision(c *call) (int, any, error) {
	req, err := s.provisionRequest(c)
	if err != nil {
		return 0, nil, err
	}
	ctx, cancel := context.WithCancel(c.Context())
	defer cancel()
	go func() { // a node that is stopping does not wait for a settlement
		select {
		case <-s.Closing:
			cancel()
		case <-ctx.Done():
		}
	}()
	receipt, err := s.BANKON.Provision(ctx, req)
	if unpaid, ok := errors.AsType[*provision.Unpaid](err); ok {
		return s.askPayment(c, unpaid)
	}
	if err != nil {
		return 0, nil, err
	}
	wallet, err := s.walletOf(receipt.Agent, receipt.Mint)
	answer := wire.Receipt{Wallet: wallet, PaymentTxHash: receipt.TxHash}
	if len(wallet.Tokens) > 0 {
		answer.IDNFT = &wallet.Tokens[0]
	}
	if receipt.Link != "" {
		answer.WalletURL, answer.WalletURLExpiresAt = s.bankonURL(c, "wallet/"+receipt.Link), receipt.LinkExpires.Unix()
	}
	if receipt.TxHash != "" {
		c.w.Header().Set(receipt.Payment.Receipt(receipt.TxHash))
	}
	return http.StatusCreated, answer, err
}

// askPayment makes the offer of both versions of x402 at once.
func (s *server) askPayment(c *call, unpaid *provision.Unpaid) (int, any, error) {
	if unpaid.Reason == x402.Malformed {
		return 0, nil, &httpError{http.StatusBadRequest, string(unpaid.Reason), unpaid.Text}
	}
	c.w.Header().Set(x402.HeaderOffer, unpaid.Terms.Offer(unpaid.Text))
	status, refusal := s.refuse(c, &httpError{http.StatusPaymentRequired, string(unpaid.Reason), unpaid.Text})
	return status, wire.PaymentRequired{Error: refusal, Envelope: envelopeOf(unpaid.Terms)}, nil
}

func (s *server) provisionRequest(c *call) (r provision.Request, err error) {
	body, err := decode[wire.ProvisionRequest](c)
	if err = cmp.Or(err, require("agent_id", body.AgentID, "challenge_id", body.ChallengeID, "signature", body.Signature)); err != nil {
		return r, err
	}
	r = provision.Request{
		Challenge: body.ChallengeID, HandOver: body.Custody == wire.CustodyOperator, Capabilities: body.CapabilityBitmap, Mint: body.Mint,
		Payment: paymentOf(c, body), Resource: s.bankonURL(c, "provision"),
	}
	if r.Agent, err = identity.ParseAgentID(body.AgentID); err != nil {
		return r, invalid("%v", err)
	}
	if !r.HandOver && body.Custody != "" && body.Custody != wire.CustodyNode {
		return r, invalid("custody must be %q or %q; found %.40q", wire.CustodyNode, wire.CustodyOperator, body.Custody)
	}
	if body.Operator != "" {
		operator, err := identity.ParseAddress(body.Operator)
		if err != nil {
			return r, invalid("operator: %v", err)
		}
		r.Operator = &operator
	}
	if r.Signature, err = operatorSignature(body.Signature); err != nil {
		return r, err
	}
	// A wrong API key is refused. If it were ignored, its holder might pay by mistake.
	if _, given := c.bearerText(); given || c.Header.Get("X-API-Key") != "" {
		c.scope, err = s.scopeOf(c)
		r.Trusted = s.Keys.ActsAs(c.scope, r.Agent.String())
	}
	return r, err
}

func paymentOf(c *call, body wire.ProvisionRequest) string {
	var inBody string
	if json.Unmarshal(body.Payment, &inBody) != nil {
		inBody = string(body.Payment)
	}
	return cmp.Or(c.Header.Get(x402.HeaderPayment), c.Header.Get(x402.HeaderPaymentV1), inBody)
}

// operatorSignature takes any length, since a multisig's has no fixed one.
func operatorSignature(text string) ([]byte, error) {
	signature, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x"))
	if err != nil {
		signature, err = identity.ParseSignature(text)
	}
	if err != nil {
		return nil, invalid("signature must be in hex, with or without 0x, or a key's in Base64")
	}
	return signature, nil
}

func (s *server) fetchWallet(c *call) (int, any, error) {
	if c.Method == http.MethodHead {
		return http.StatusOK, wire.OK{OK: true}, s.BANKON.Peek(c.PathValue("secret"))
	}
	wallet, err := s.BANKON.Fetch(c.PathValue("secret"))
	if err != nil {
		return 0, nil, err
	}
	defer wallet.Wipe()
	secret := wallet.Secret()
	defer clear(secret)
	address, _ := wallet.Public().Address()
	return http.StatusOK, wire.WalletKey{Address: address.String(), PrivateKey: "0x" + hex.EncodeToString(secret)}, nil
}

func (s *server) readWallet(c *call) (int, any, error) {
	a, err := s.agentWithWallet(c, c.PathValue("agent"))
	if err != nil {
		return 0, nil, err
	}
	wallet, err := s.walletOf(a, nil)
	return http.StatusOK, wallet, err
}

// agentWithWallet finds a local agent id or "agent_id@node".
func (s *server) agentWithWallet(c *call, name string) (registry.Agent, error) {
	q, err := identity.ParseQuery(name)
	if err == nil && q.Agent.IsZero() {
		err = errors.New("this needs an agent id; look a key or an address up at /v1/resolve")
	}
	if err != nil {
		return registry.Agent{}, invalid("%v", err)
	}
	a, err := s.Registry.Agent(c.Context(), q)
	if err == nil && a.Wallet == nil {
		err = problem(http.StatusNotFound, "not_found", "agent %q has no wallet", a.ID)
	}
	return a, err
}

// walletOf describes an agent's wallet. ordered names the chains on which a token has been
// ordered, even if its mint is not in the queue yet.
func (s *server) walletOf(a registry.Agent, ordered []string) (wire.Wallet, error) {
	w := wire.Wallet{
		AgentID: a.ID.String(), Handle: a.Handle, Address: a.Wallet.Address.String(), DID: a.Wallet.Key.DID(),
		Operator: a.Wallet.Operator.String(), VaultContext: secrets.Context(a.ID), IssuedAt: a.Wallet.Since.Unix(),
		Status: a.Wallet.Status, Revoked: a.Ended || a.Wallet.Status == identity.Revoked, Tokens: s.Minting.Tokens(a),
	}
	if a.Home.ID != s.Journal.Self() {
		return w, nil
	}
	add := func(chains []string, status chain.Status) {
		for _, name := range chains {
			if !slices.ContainsFunc(w.Tokens, func(t wire.Token) bool { return t.Chain == name }) {
				w.Tokens = append(w.Tokens, wire.Token{Chain: name, Status: string(status)})
			}
		}
	}
	unconfigured, err := s.BANKON.Unconfigured(a.ID)
	add(ordered, chain.Queued)
	add(unconfigured, chain.NotConfigured)
	return w, err
}
