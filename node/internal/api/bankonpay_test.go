package api_test

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestPayingOverHTTP(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dev, err := devchain.Start(devchain.Config{ChainID: 84532})
	check(err)
	t.Cleanup(func() { check(dev.Close()) })
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Chains.PollMS, c.Chains.Base.Network, c.Chains.Base.RPCURL = 10, "base-sepolia", dev.URL
		c.BANKON.Price, c.BANKON.MintPrices = "0.02", map[string]string{"base": "0.05", "algorand": "1"}
	})
	offer := []JSON{{"scheme": "exact", "network": "base-sepolia", "maxAmountRequired": "20000"}}
	// The node has no contract yet, so it charges for no token.
	quote := n.Public.Get("/bankon/identity/challenge?agent_id=bot&mint=base,algorand").
		Want(200, JSON{"x402_envelope": JSON{"accepts": offer, "paymentRequirements": offer}})
	gas, err := identity.ParseAddress(quote.Text("x402_envelope.accepts.0.payTo"))
	check(err)
	check(dev.Fund(gas, devchain.Ether(1)))
	check(dev.MintUSDC(mallory.address, 1e6))
	terms := x402.Terms{Network: dev.Network, PayTo: gas, Price: 20_000}
	pay := func(version int) string {
		p, err := terms.Pay(mallory.PrivateKey, time.Now())
		check(err)
		p.Version = version
		return p.Encode(terms)
	}
	wantIn := func(a nodetest.Answer, header, text string) {
		t.Helper()
		if value, _ := base64.StdEncoding.DecodeString(a.Header.Get(header)); !strings.Contains(string(value), text) {
			t.Errorf("%s is %s, and lacks %s", header, value, text)
		}
	}

	order := olga.order(n, "v2")
	unpaid := n.Public.Post(provisionRoute, order).Refused(402, "payment_required", "$0.02").Want(402, JSON{"x402Version": 1, "accepts": offer})
	wantIn(unpaid, "PAYMENT-REQUIRED", `"network":"eip155:84532","amount":"20000"`)
	n.Public.With("X-PAYMENT", "?").Post(provisionRoute, order).Refused(400, "payment_malformed", "Base64")
	paying := n.Public.With("PAYMENT-SIGNATURE", pay(2))
	receipt := paying.Post(provisionRoute, order).Want(201, nil)
	wantIn(receipt, "PAYMENT-RESPONSE", receipt.Text("payment_tx_hash"))
	paying.Post(provisionRoute, order).Want(201, JSON{"wallet_url": receipt.Text("wallet_url")})
	paying.Post(provisionRoute, olga.order(n, "other")).Refused(402, "payment_used", "another order")

	wantIn(n.Public.With("X-PAYMENT", pay(1)).Post(provisionRoute, olga.order(n, "v1")).Want(201, nil), "X-PAYMENT-RESPONSE", `"success":true`)
	object, _ := base64.StdEncoding.DecodeString(pay(1))
	n.Public.Post(provisionRoute, olga.answer(n, "object", "", JSON{"x_payment": json.RawMessage(object)})).Want(201, nil)

	contract, err := dev.DeployIDNFT(gas)
	check(err)
	n.Stop().Options.Config.Chains.Base.Contract = contract.String()
	n.Start()
	order = olga.answer(n, "minted", "", JSON{"mint": []string{"base"}, "x_payment": pay(1)})
	n.Public.Post(provisionRoute, order).Refused(402, "payment_short", "the price is $0.07")
	terms.Price = 70_000
	order["x_payment"] = pay(1)
	n.Public.Post(provisionRoute, order).Want(201, JSON{"idnft": JSON{"chain": "base"}})
	n.Public.Await("/bankon/identity/minted", 200, JSON{"tokens": []JSON{{"token_id": "1"}}})

	// The name goes to another agent while the payment waits for a block.
	dev.Pause(true)
	terms.Price = 20_000
	order = olga.answer(n, "contested", "", JSON{"x_payment": pay(1)})
	refused := make(chan nodetest.Answer, 1)
	go func() { refused <- n.Public.Post(provisionRoute, order) }()
	nodetest.Eventually(t, func() error {
		if a := n.Public.Post(provisionRoute, olga.order(n, "contested")); a.At("code") != "name_taken" {
			return errors.New(string(a.Body))
		}
		return nil
	})
	n.Admin.Register("contested", key1)
	dev.Pause(false)
	(<-refused).Refused(409, "refunded", "is taken")
	refund := n.Admin.Await("/bankon/refunds?status=sent", 200, JSON{"refunds": []JSON{{"amount": "20000", "payer": mallory.address.String()}}})
	n.Admin.Get("/bankon/refunds?status=owed").Want(200, JSON{"refunds": none})
	n.Admin.Post("/bankon/refunds/"+refund.Text("refunds.0.order_id"), JSON{"tx_hash": strings.Repeat("ab", 32)}).Refused(409, "conflict", "not owed")
	n.Admin.Post("/bankon/refunds/"+refund.Text("refunds.0.order_id"), JSON{"tx_hash": refund.Text("refunds.0.tx_hash")}).Want(200, JSON{"status": "sent"})
}
