package provision

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The service's tables. All but the first hold an order's id.
const (
	ordersTable   journal.Table = "bankon.orders"   // by id
	openTable     journal.Table = "bankon.open"     // by id, while there is work to do
	refundsTable  journal.Table = "bankon.refunds"  // by id
	namesTable    journal.Table = "bankon.names"    // by agent: the latest to ask for it
	paymentsTable journal.Table = "bankon.payments" // by payment
)

// state is how far an order has come. A free one starts at minting or served.
//
//	settling → minting → served
//	settling → declined ⇄ lapsed
//	settling, declined or lapsed → returned
type state string

const (
	settling state = "settling" // the name is held, and the money may arrive
	minting  state = "minting"  // the wallet exists, and its tokens are yet to be queued
	served   state = "served"
	declined state = "declined" // the payment failed, though it could still arrive
	lapsed   state = "lapsed"   // it is no longer looked for
	returned state = "returned" // it arrived and bought nothing, so it is refunded
)

type order struct {
	ID           string           `cbor:"1,keyasint"`
	State        state            `cbor:"2,keyasint"`
	Agent        string           `cbor:"3,keyasint"`
	Challenge    string           `cbor:"4,keyasint"`
	Operator     identity.Address `cbor:"5,keyasint"`
	HandOver     bool             `cbor:"6,keyasint"` // the vault forgets the key once it is fetched
	Capabilities uint64           `cbor:"7,keyasint"`
	Mint         []string         `cbor:"8,keyasint"`
	Unconfigured []string         `cbor:"9,keyasint"`

	Issued      int64 `cbor:"10,keyasint"`
	LinkExpires int64 `cbor:"11,keyasint"`
	Fetched     bool  `cbor:"12,keyasint"`

	Charge  *charge `cbor:"13,keyasint"`
	Failure string  `cbor:"14,keyasint"` // why it was declined or returned
	Refund  *refund `cbor:"15,keyasint"`
}

// charge is an order's payment, and all that is needed to follow it.
type charge struct {
	Payment  string      `cbor:"1,keyasint"` // as the payer sent it
	ChainID  uint64      `cbor:"2,keyasint"`
	Resource string      `cbor:"3,keyasint"`
	Fee      x402.Amount `cbor:"4,keyasint"`
	Total    x402.Amount `cbor:"5,keyasint"`
	Since    uint64      `cbor:"6,keyasint"` // a height
	Deadline int64       `cbor:"7,keyasint"`
	TxHash   string      `cbor:"8,keyasint"` // set once the money has arrived
}

// orderIDSize is in hex digits. Ids sort by time.
const orderIDSize = 32

func newOrderID(now time.Time) string {
	var random [10]byte
	_, _ = rand.Read(random[:]) // never fails
	return fmt.Sprintf("%012x%x", now.UnixMilli(), random)
}

func (o order) agent() identity.AgentID {
	agent, _ := identity.ParseAgentID(o.Agent) // it was one when it was stored
	return agent
}

func (o order) hasWallet() bool { return o.State == minting || o.State == served }
func (o order) holdsName() bool { return o.State == settling || o.hasWallet() }
func (o order) unsettled() bool { return o.State == settling || o.State == declined }
func (o order) open() bool      { return o.unsettled() || o.State == minting || o.refunding() }

func (o order) refunding() bool {
	return o.Refund != nil && (o.Refund.Status == refundDue || o.Refund.Status == RefundQueued)
}

// changes store the order and the indexes that follow its state.
func (o order) changes() []journal.Change {
	changes := []journal.Change{ordersTable.Put(o.ID, o), openTable.Delete(o.ID)}
	if o.open() {
		changes[1] = openTable.Put(o.ID, o.ID)
	}
	if o.Refund != nil {
		changes = append(changes, refundsTable.Put(o.ID, o.ID))
	}
	return changes
}

// orderAt follows an index. An order that is not found is zero.
func orderAt(s *journal.Snapshot, index journal.Table, key string) order {
	id, _ := journal.Get[string](s, index, key)
	o, _ := journal.Get[order](s, ordersTable, id)
	return o
}

func (s *Service) order(id string) (o order, err error) {
	err = s.o.Store.Read(func(snap *journal.Snapshot) error {
		o, _ = journal.Get[order](snap, ordersTable, id)
		return nil
	})
	return o, err
}

func (s *Service) orderOf(agent identity.AgentID) (o order, err error) {
	err = s.o.Store.Read(func(snap *journal.Snapshot) error {
		o = orderAt(snap, namesTable, agent.String())
		return nil
	})
	return o, err
}

// locked calls do with the order as it is now, and lets nobody else write it.
func (s *Service) locked(id string, do func(order) error) error {
	o, err := s.order(id)
	if err != nil {
		return err
	}
	defer s.agents.hold(o.Agent)()
	if o, err = s.order(id); err != nil {
		return err
	}
	return do(o)
}

// save writes an order whose lock the caller holds.
func (s *Service) save(o order, also ...journal.Change) error {
	if err := s.o.Store.Append(nil, append(o.changes(), also...)...); err != nil {
		return err
	}
	s.saved(o)
	return nil
}

// saved wakes whoever waits for an order, and sees that an open one has a worker.
func (s *Service) saved(o order) {
	s.backlog.note(o)
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.changed)
	s.changed = make(chan struct{})
	if !o.unsettled() {
		delete(s.unsettled, o.ID)
	}
	if o.open() {
		s.attend(o.ID, true)
	}
}

// bound reports whether a payment belongs to an order.
func (s *Service) bound(payment string) (found bool, err error) {
	err = s.o.Store.Read(func(snap *journal.Snapshot) error {
		_, found = journal.Get[string](snap, paymentsTable, payment)
		return nil
	})
	return found, err
}
