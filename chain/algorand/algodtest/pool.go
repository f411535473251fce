package algodtest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
)

type receipt struct {
	txn.Signed
	round   uint64 // zero while it is in the pool
	created uint64
}

type lease struct {
	sender txn.Address
	name   txn.Digest
}

// Hold makes accepted groups wait in the pool for [Algod.Advance], as on a
// public network.
func (a *Algod) Hold(hold bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.holding = hold
}

// Advance makes blocks. The first takes in the pool.
func (a *Algod) Advance(rounds uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if rounds > 0 {
		a.seal()
		a.ledger.round += rounds - 1
		a.next.round = a.ledger.round
	}
}

// Drop forgets the pool, as a restart of algod does.
func (a *Algod) Drop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, id := range a.pool {
		delete(a.receipts, id)
	}
	a.pool, a.next = nil, a.ledger.clone()
}

// Send takes a signed group as the REST API does, and returns algod's refusal.
func (a *Algod) Send(group []byte) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	_, err := a.accept(group)
	return err
}

func (a *Algod) seal() {
	a.next.round++
	for _, id := range a.pool {
		r := a.receipts[id]
		r.round = a.next.round
		a.receipts[id] = r
		if t := r.Transaction; !t.Lease.IsZero() {
			a.leases[lease{t.Sender, t.Lease}] = t.LastValid
		}
	}
	a.pool, a.ledger = nil, a.next.clone()
}

// accept returns the id of the group's first transaction.
func (a *Algod) accept(body []byte) (txn.Digest, error) {
	// The low bits of a short map or array hold its length.
	if len(body) > 0 && body[0]&0xe0 != 0x80 && (body[0] < 0xdc || body[0] > 0xdf) {
		return txn.Digest{}, errors.New("msgpack decode error [pos 1]: only encoded map or array can be decoded into a struct")
	}
	group, err := txn.Decode(body)
	if err != nil {
		return txn.Digest{}, fmt.Errorf("msgpack decode error: %w", err)
	}
	if err := verify(group); err != nil {
		return txn.Digest{}, err
	}
	if err := a.remember(group); err != nil {
		return txn.Digest{}, fmt.Errorf("TransactionPool.Remember: %w", err)
	}
	if a.sent = append(a.sent, slices.Clone(body)); !a.holding {
		a.seal()
	}
	return group[0].Transaction.ID(), nil
}

// verify checks what needs no ledger.
func verify(group []txn.Signed) error {
	if len(group) > maxGroup {
		return fmt.Errorf("max group size is %d", maxGroup)
	}
	var bare []txn.Transaction
	for _, s := range group {
		if err := wellFormed(s.Transaction); err != nil {
			return fmt.Errorf("transaction {...} invalid : %w", err)
		}
		signer := cmp.Or(s.Signer, s.Transaction.Sender)
		if key, err := identity.NewPublicKey(signer[:]); err != nil || !key.Verify(s.Transaction.Message(), s.Signature) {
			return errors.New("At least one signature didn't pass verification") //nolint:staticcheck // algod's words
		}
		bare = append(bare, s.Transaction)
	}
	if len(bare) == 1 && bare[0].Group.IsZero() {
		return nil
	}
	var ids []txn.Digest
	for _, t := range bare {
		t.Group = txn.Digest{}
		ids = append(ids, t.ID())
	}
	want := txn.GroupID(bare)
	for _, t := range bare {
		if t.Group != want {
			return fmt.Errorf("transactionGroup: incomplete group: %s != %s ({{} %s})", t.Group, want, ids)
		}
	}
	return nil
}

func wellFormed(t txn.Transaction) error {
	within := func(what string, size, limit int) error {
		if size > limit {
			return fmt.Errorf("transaction %s too big: %d > %d", what, size, limit)
		}
		return nil
	}
	switch {
	case t.Type != txn.Payment && t.Type != txn.AssetConfig && t.Type != txn.AssetTransfer:
		return fmt.Errorf("unknown tx type %s", t.Type)
	case t.LastValid < t.FirstValid:
		return fmt.Errorf("transaction invalid range (%d--%d)", t.FirstValid, t.LastValid)
	case t.LastValid-t.FirstValid > maxWindow:
		return fmt.Errorf("transaction window size excessive (%d--%d)", t.FirstValid, t.LastValid)
	}
	return cmp.Or(within("note", len(t.Note), maxNote), within("asset name", len(t.Params.Name), maxName),
		within("asset unit name", len(t.Params.Unit), maxUnit), within("asset url", len(t.Params.URL), maxURL))
}

// remember adds a group to the pool, whole or not at all.
func (a *Algod) remember(group []txn.Signed) error {
	if err := a.checkFees(group); err != nil {
		return err
	}
	var pool []txn.Transaction
	for _, id := range a.pool {
		pool = append(pool, a.receipts[id].Transaction)
	}
	next := a.next.clone()
	var receipts []receipt
	for _, s := range group {
		if err := cmp.Or(a.alive(s.Transaction), a.fresh(s.Transaction, pool)); err != nil {
			return err
		}
		created, err := next.apply(s)
		if err != nil {
			return fmt.Errorf("transaction %s: %w", s.Transaction.ID(), err)
		}
		pool, receipts = append(pool, s.Transaction), append(receipts, receipt{Signed: s, created: created})
	}
	for _, r := range receipts {
		id := r.Transaction.ID()
		a.pool, a.receipts[id] = append(a.pool, id), r
	}
	a.next = next
	return nil
}

func (a *Algod) checkFees(group []txn.Signed) error {
	const whole = 1_000_000
	var paid, usage uint64
	for _, s := range group {
		t := s.Transaction
		if size := uint64(len(txn.Encode(s))); t.Fee < a.feePerByte*size {
			return fmt.Errorf("fee %d below threshold %d (%d per byte * %d bytes)", t.Fee, a.feePerByte*size, a.feePerByte, size)
		}
		paid += t.Fee
		usage += whole + notePrice*uint64(max(len(t.Note)-freeNote, 0))
	}
	if due := (usage*minFee + whole - 1) / whole; paid < due {
		return fmt.Errorf("txgroup with %s fees is less than %s (usage=%f * base=%s)", money(paid), money(due), float64(usage)/whole, money(minFee))
	}
	return nil
}

func (a *Algod) alive(t txn.Transaction) error {
	switch round := a.ledger.round + 1; {
	case round < t.FirstValid || round > t.LastValid:
		return fmt.Errorf("txn dead: round %d outside of %d--%d", round, t.FirstValid, t.LastValid)
	case t.GenesisID != "" && t.GenesisID != a.genesisID:
		return fmt.Errorf("tx.GenesisID <%s> does not match expected <%s>", t.GenesisID, a.genesisID)
	case t.GenesisHash != a.genesisHash:
		return fmt.Errorf("tx.GenesisHash <%s> does not match expected <%s>", t.GenesisHash, a.genesisHash)
	}
	return nil
}

// fresh refuses repeats. In the pool algod looks at ids first, and in blocks at
// leases first, which is why its words mislead.
func (a *Algod) fresh(t txn.Transaction, pool []txn.Transaction) error {
	id := t.ID()
	pooled := slices.ContainsFunc(pool, func(p txn.Transaction) bool { return p.ID() == id })
	leased := !t.Lease.IsZero() && (a.leases[lease{t.Sender, t.Lease}] > a.ledger.round ||
		slices.ContainsFunc(pool, func(p txn.Transaction) bool { return p.Sender == t.Sender && p.Lease == t.Lease }))
	switch {
	case leased && !pooled:
		return fmt.Errorf("transaction %s using an overlapping lease (sender, lease):(%s, %s)", id, t.Sender, txn.Address(t.Lease))
	case pooled || a.receipts[id].round > 0:
		return fmt.Errorf("transaction already in ledger: %s", id)
	}
	return nil
}
