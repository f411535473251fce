package provision

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/p2p/journal"
)

// reserved are the names that BANKON's own paths have in the place of an agent's.
var reserved = []string{"challenge", "provision", "wallet"}

// Request asks for a wallet.
type Request struct {
	Agent     identity.AgentID
	Challenge string
	Signature []byte
	// Operator, if not nil, must have made the signature.
	Operator *identity.Address
	// HandOver makes the vault forget the key once it has been fetched.
	HandOver     bool
	Capabilities uint64
	Mint         []string

	// Trusted says that an API key allows the request.
	Trusted bool
	// Payment is empty or as the caller sent it, and Resource the URL it was sent to.
	Payment, Resource string
}

// Receipt describes a provisioned agent.
type Receipt struct {
	Agent registry.Agent
	// Mint are the chains on which tokens are on their way.
	Mint []string
	// Link is the secret for [Service.Fetch]. It is empty in a repeated receipt if
	// the key can no longer be fetched.
	Link        string
	LinkExpires time.Time
	// Payment and TxHash are set if the order was paid for.
	Payment x402.Payment
	TxHash  string
}

// Provision makes an agent's wallet. Its refusals are of type [*Refusal] and
// [*Unpaid].
//
// A paid order goes on if ctx ends. The same request, with the same payment,
// gives its outcome at any time. The payment alone gives nothing, since anyone
// can read it on the chain.
func (s *Service) Provision(ctx context.Context, r Request) (Receipt, error) {
	o, c, err := s.draft(ctx, r)
	if err != nil {
		return Receipt{}, err
	}
	if earlier, err := s.admit(o, r.Payment, c); err != nil || earlier.ID != "" {
		return s.outcome(ctx, earlier, err)
	}
	price, err := s.o.Policy.due(o, r.Trusted)
	switch {
	case err != nil:
	case price == 0:
		o, err = s.give(o, c)
	default:
		o, err = s.sell(ctx, o, c, r.Payment, s.o.Payee.terms(price, r.Resource))
	}
	return s.outcome(ctx, o, err)
}

// draft checks what a request says by itself.
func (s *Service) draft(ctx context.Context, r Request) (o order, c Challenge, err error) {
	o = order{ID: newOrderID(s.o.Now()), Agent: r.Agent.String(), HandOver: r.HandOver, Capabilities: r.Capabilities}
	if o.Mint, o.Unconfigured, err = s.chains(r.Mint); err != nil {
		return o, c, err
	}
	if c, err = s.recall(purpose{agent: r.Agent}, r.Challenge); err != nil {
		return o, c, err
	}
	o.Challenge = c.ID
	o.Operator, err = s.signer(ctx, c.Message, r.Signature, r.Operator)
	return o, c, err
}

// admit returns the order that a request repeats. If there is none, it checks
// that the challenge and the name are free.
func (s *Service) admit(o order, payment string, c Challenge) (earlier order, err error) {
	var holder order
	p, unreadable := x402.ParsePayment(payment)
	if err := s.o.Store.Read(func(snap *journal.Snapshot) error {
		if holder = orderAt(snap, namesTable, o.Agent); unreadable == nil && s.o.Payee != nil {
			earlier = orderAt(snap, paymentsTable, p.ID(s.o.Payee.Ledger.Network))
		}
		return nil
	}); err != nil {
		return order{}, err
	}
	switch {
	case earlier.Challenge == o.Challenge && earlier.Operator == o.Operator && bytes.Equal(earlier.Charge.payment().Signature, p.Signature):
		return earlier, nil
	case holder.holdsName() && holder.Challenge == o.Challenge && holder.Charge != nil:
		err = refuse(ChallengeUsed, "the challenge has been used; to get its receipt again, send the same request with the same payment")
	case holder.holdsName() && holder.Challenge == o.Challenge:
		err = refuse(ChallengeUsed, "the challenge has been used")
	case holder.State == settling:
		err = refuse(NameTaken, "the name %q is held for an order whose payment is being settled; choose another", o.Agent)
	default:
		err = cmp.Or(c.checkFresh(s.o.Now()), s.checkName(o.agent()))
	}
	return order{}, err
}

// checkName refuses a name that has an agent or a vault context, live or not.
func (s *Service) checkName(agent identity.AgentID) error {
	if slices.Contains(reserved, agent.String()) {
		return refuse(NameTaken, "the name %q is that of a route; choose another", agent)
	}
	_, err := s.o.Registry.Local(agent)
	taken := err == nil
	if errors.Is(err, registry.ErrNotFound) {
		taken, err = s.o.Vault.Holds(agent)
	}
	if taken {
		return refuse(NameTaken, "the name %q is taken, and names are never reused; choose another", agent)
	}
	return err
}

// give serves an order that costs nothing.
func (s *Service) give(o order, c Challenge) (order, error) {
	defer s.agents.hold(o.Agent)()
	if _, err := s.admit(o, "", c); err != nil {
		return o, err
	}
	return o, s.serve(o)
}

// serve makes the wallet of an order whose lock the caller holds.
func (s *Service) serve(o order) error {
	agent := o.agent()
	if err := s.checkName(agent); err != nil {
		return err
	}
	wallet := identity.GenerateKey(identity.Secp256k1)
	defer wallet.Wipe()
	secret := wallet.Secret()
	defer clear(secret)
	address, _ := wallet.Public().Address()

	now := s.o.Now()
	o.State, o.Issued, o.LinkExpires = served, now.Unix(), now.Add(linkLife).Unix()
	if len(o.Mint) > 0 {
		o.State = minting
	}
	_, err := s.o.Registry.RegisterWallet(agent, wallet, o.Operator, slices.Concat(
		o.changes(), []journal.Change{namesTable.Put(o.Agent, o.ID)},
		s.o.Vault.Sealed(agent, secrets.WalletKey, secret),
		s.o.Vault.Sealed(agent, secrets.Address, []byte(address.String())),
		s.o.Vault.Sealed(agent, secrets.Operator, []byte(o.Operator.String())),
	)...)
	if errors.Is(err, registry.ErrRegistered) {
		return refuse(NameTaken, "%v", err)
	}
	if err == nil {
		s.saved(o)
	}
	return err
}

// outcome waits for a stored order to be decided, unless err is set.
func (s *Service) outcome(ctx context.Context, o order, err error) (Receipt, error) {
	if err == nil {
		o, err = s.await(ctx, o.ID)
	}
	switch {
	case err != nil:
		return Receipt{}, err
	case o.hasWallet():
		return s.receipt(o)
	case o.State == settling:
		return Receipt{}, refuse(Pending, "the payment has not been settled yet, and the order goes on; "+
			"do not pay again, but send the same request with the same payment")
	case o.State == returned:
		return Receipt{}, refuse(Refunded, "the payment of %s is being refunded, because %s", o.Refund.Amount, o.Failure)
	}
	text := fmt.Sprintf("the payment was not settled: %s; should it arrive after all, it is refunded", o.Failure)
	return Receipt{}, &Unpaid{x402.Refusal{Reason: x402.Declined, Text: text}, s.o.Payee.terms(o.Charge.Total, o.Charge.Resource)}
}

// await returns an order once it has left settling, or when patience ends.
func (s *Service) await(ctx context.Context, id string) (order, error) {
	ctx, cancel := context.WithTimeout(ctx, s.o.Patience)
	defer cancel()
	for {
		s.mu.Lock()
		changed := s.changed
		s.mu.Unlock()
		o, err := s.order(id)
		if err != nil || o.State != settling || ctx.Err() != nil {
			return o, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (s *Service) receipt(o order) (r Receipt, err error) {
	if o.State == minting {
		// So that a read after the receipt shows the tokens. On failure the
		// order's worker keeps trying, and says why.
		_ = s.queueMints(o)
	}
	if r.Agent, err = s.o.Registry.Local(o.agent()); err != nil {
		return r, err
	}
	if r.Mint = o.Mint; o.Charge != nil {
		r.Payment, r.TxHash = o.Charge.payment(), o.Charge.TxHash
	}
	if !r.Agent.Ended {
		r.Link, r.LinkExpires, err = s.offerLink(o)
	}
	return r, err
}

// Unconfigured returns the chains on which an agent's order asked for tokens
// that this node could not mint.
func (s *Service) Unconfigured(agent identity.AgentID) ([]string, error) {
	o, err := s.orderOf(agent)
	if !o.hasWallet() {
		return nil, err
	}
	return o.Unconfigured, nil
}
