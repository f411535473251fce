package node_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// A shop's customer starts with pocketMoney, and a wallet costs walletPrice.
const pocketMoney, walletPrice = 1_000_000, 20_000

var customer = identitytest.Wallet("operator")

// shop is a founder that sells wallets on a development chain, behind a provider.
type shop struct {
	*nodetest.Node
	t        *testing.T
	dev      *devchain.Chain
	provider *providertest.Provider
	terms    x402.Terms
}

func openShop(t *testing.T, changes ...func(*node.Config)) *shop {
	dev, err := devchain.Start(devchain.Config{ChainID: 84532})
	must(t, err)
	t.Cleanup(func() { must(t, dev.Close()) })
	provider := providertest.Start(t, dev.URL, providertest.Free())
	n := nodetest.Founder(t, append(changes, func(c *node.Config) {
		c.Chains.PollMS, c.Chains.Base.Network, c.Chains.Base.RPCURL, c.BANKON.Price = 10, "base-sepolia", provider.URL, "0.02"
	})...)
	payer, _ := customer.Public().Address()
	gas, err := identity.ParseAddress(n.Public.Get("/bankon/identity/challenge?agent_id=buyer").Text("x402_envelope.accepts.0.payTo"))
	must(t, errors.Join(err, dev.Fund(gas, devchain.Ether(1)), dev.MintUSDC(payer, pocketMoney)))
	for range providertest.Free().Lag { // until every back end has the money
		must(t, dev.Mine())
	}
	return &shop{n, t, dev, provider, x402.Terms{Network: dev.Network, PayTo: gas, Price: walletPrice}}
}

func (s *shop) api() *client.Client {
	api, err := client.Local(s.Options.Home)
	must(s.t, err)
	return api
}

// order returns what sends an order, with a payment or without.
func (s *shop) order(agent string, paid bool) (send func() nodetest.Answer) {
	order, _, err := s.api().Order(s.t.Context(), identitytest.Agent(agent), customer)
	must(s.t, err)
	caller := s.Public
	if paid {
		payment, err := s.terms.Pay(customer, time.Now())
		must(s.t, err)
		caller = caller.With(x402.HeaderPaymentV1, payment.Encode(s.terms))
	}
	return func() nodetest.Answer { return caller.Post("/bankon/identity/provision", order) }
}

func (s *shop) buy(agent string) (address string) {
	return s.order(agent, true)().Want(201, nil).Text("address")
}

// refund pays for a name, and gives that to another agent while the payment
// waits for a block. It calls meanwhile then, and returns once the money is back.
func (s *shop) refund(agent string, meanwhile func()) {
	s.dev.Pause(true)
	send, refused := s.order(agent, true), make(chan nodetest.Answer, 1)
	go func() { refused <- send() }()
	nodetest.Eventually(s.t, func() error {
		if a := s.order(agent, false)(); a.At("code") != "name_taken" {
			return errors.New(string(a.Body))
		}
		return nil
	})
	s.Admin.Register(agent, identitytest.Key(agent))
	meanwhile()
	s.dev.Pause(false)
	(<-refused).Refused(409, "refunded", "is taken")
	s.awaitRefund(agent)
}

func (s *shop) awaitRefund(agent string) {
	s.Admin.Await("/bankon/refunds", 200, JSON{"refunds": []JSON{{"agent_id": agent, "status": "sent"}}})
}

func (s *shop) customerHas() x402.Amount {
	rpc, err := base.Dial(s.dev.URL, s.dev.Network.ChainID)
	must(s.t, err)
	defer rpc.Close()
	payer, _ := customer.Public().Address()
	balance, err := x402.Ledger{Client: rpc, Network: s.dev.Network}.Balance(s.t.Context(), payer)
	must(s.t, err)
	return balance
}

func TestRestoredShopRefundsOnceAndNamesTheSecretsThatItLacks(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	peer := nodetest.New(t).Init("n2", s.Invite()).Start()
	s.buy("early")
	var backup string
	s.refund("contested", func() { backup = backUp(t, s.Node) })
	s.buy("late")
	nodetest.Agree(s.Node, peer)

	config := s.Stop().Options.Config
	s.Node = nodetest.New(t)
	s.Options.Config = config
	must(t, node.Restore(t.Context(), s.Options.Home, backup))
	nodetest.Agree(s.Start(), peer)
	s.awaitRefund("contested")
	if got := s.customerHas(); got != pocketMoney-2*walletPrice {
		t.Errorf("after two wallets and a refund, the customer has %s", got)
	}
	checks, err := s.api().Checks(t.Context())
	must(t, err)
	if !slices.ContainsFunc(checks, func(c wire.Check) bool { return c.Name == "secrets" && slices.Equal(c.Subjects, []string{"late"}) }) {
		t.Errorf("doctor finds %+v", checks)
	}
}
