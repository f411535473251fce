package algodtest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

type ledger struct {
	round    uint64
	counter  uint64 // of transactions; an asset's id is that of its creation
	accounts map[txn.Address]account
	assets   map[uint64]asset
	holdings map[slot]holding
}

type account struct {
	amount uint64
	signer txn.Address // if it has rekeyed
}

type asset struct {
	txn.Params
	creator txn.Address
}

type slot struct {
	owner txn.Address
	asset uint64
}

type holding struct {
	amount uint64
	frozen bool
}

func newLedger() ledger {
	return ledger{counter: firstCounter, accounts: map[txn.Address]account{}, assets: map[uint64]asset{}, holdings: map[slot]holding{}}
}

func (l *ledger) clone() ledger {
	return ledger{l.round, l.counter, maps.Clone(l.accounts), maps.Clone(l.assets), maps.Clone(l.holdings)}
}

// optedIn lists the assets that an account has room for, its own included.
func (l *ledger) optedIn(owner txn.Address) []uint64 {
	var ids []uint64
	for s := range l.holdings {
		if s.owner == owner {
			ids = append(ids, s.asset)
		}
	}
	slices.Sort(ids)
	return ids
}

func minBalance(assets int) uint64 { return balancePerEntry * uint64(1+assets) }

// apply carries out a transaction, and returns the asset that it created. After
// an error the ledger must be thrown away.
func (l *ledger) apply(s txn.Signed) (created uint64, err error) {
	t := s.Transaction
	sender := l.accounts[t.Sender]
	if want, got := cmp.Or(sender.signer, t.Sender), cmp.Or(s.Signer, t.Sender); want != got {
		return 0, fmt.Errorf("should have been authorized by %s but was actually authorized by %s", want, got)
	}
	if !t.RekeyTo.IsZero() {
		if sender.signer = t.RekeyTo; t.RekeyTo == t.Sender {
			sender.signer = txn.Address{}
		}
		l.accounts[t.Sender] = sender
	}
	if err := l.debit(t.Sender, t.Fee); err != nil {
		return 0, err
	}
	l.counter++
	switch {
	case t.Type == txn.Payment:
		err = l.pay(t)
	case t.Type == txn.AssetTransfer:
		err = l.transfer(t)
	case t.ConfigAsset != 0:
		err = l.configure(t)
	default:
		created = l.counter
		l.assets[created] = asset{t.Params, t.Sender}
		l.holdings[slot{t.Sender, created}] = holding{amount: t.Params.Total}
	}
	return created, cmp.Or(err, l.solvent(t.Sender), l.solvent(t.Receiver), l.solvent(t.CloseTo))
}

func (l *ledger) solvent(address txn.Address) error {
	a, assets := l.accounts[address], len(l.optedIn(address))
	if (a != account{} || assets > 0) && a.amount < minBalance(assets) {
		return fmt.Errorf("account %s balance %d below min %d (%d assets)", address, a.amount, minBalance(assets), assets)
	}
	return nil
}

func (l *ledger) credit(address txn.Address, amount uint64) {
	a := l.accounts[address]
	a.amount += amount
	l.accounts[address] = a
}

func (l *ledger) debit(address txn.Address, amount uint64) error {
	a := l.accounts[address]
	if a.amount < amount {
		return fmt.Errorf("overspend (account %s, data {...}, tried to spend %s)", address, money(amount))
	}
	a.amount -= amount
	l.accounts[address] = a
	return nil
}

func money(micro uint64) string {
	in := func(unit float64) string { return strconv.FormatFloat(float64(micro)/unit, 'f', -1, 64) }
	switch {
	case micro >= 1e6:
		return in(1e6) + "A"
	case micro >= 1e3:
		return in(1e3) + "mA"
	}
	return in(1) + "uA"
}

func (l *ledger) pay(t txn.Transaction) error {
	if err := l.debit(t.Sender, t.Amount); err != nil {
		return err
	}
	l.credit(t.Receiver, t.Amount)
	if !t.CloseTo.IsZero() {
		if assets := len(l.optedIn(t.Sender)); assets > 0 {
			return fmt.Errorf("cannot close: %d outstanding assets", assets)
		}
		l.credit(t.CloseTo, l.accounts[t.Sender].amount)
		delete(l.accounts, t.Sender)
	}
	return nil
}

func (l *ledger) asset(id uint64) (asset, error) {
	a, ok := l.assets[id]
	if !ok {
		return a, fmt.Errorf("asset %d does not exist or has been deleted", id)
	}
	return a, nil
}

func (l *ledger) configure(t txn.Transaction) error {
	a, err := l.asset(t.ConfigAsset)
	switch own := (slot{a.creator, t.ConfigAsset}); {
	case err != nil:
		return err
	case a.Manager != t.Sender:
		return fmt.Errorf("this transaction should be issued by the manager. It is issued by %s, manager key %s", t.Sender, a.Manager)
	case t.Params != txn.Params{}:
		for role, to := range map[*txn.Address]txn.Address{&a.Manager: t.Params.Manager, &a.Clawback: t.Params.Clawback, &a.Reserve: t.Params.Reserve} {
			if !role.IsZero() {
				*role = to
			}
		}
		l.assets[t.ConfigAsset] = a
	case l.holdings[own].amount != a.Total:
		return fmt.Errorf("cannot destroy asset: creator is holding only %d/%d", l.holdings[own].amount, a.Total)
	default:
		delete(l.assets, t.ConfigAsset)
		delete(l.holdings, own)
	}
	return nil
}

func (l *ledger) transfer(t txn.Transaction) error {
	a, gone := l.asset(t.TransferAsset)
	from, clawback := slot{cmp.Or(t.AssetSender, t.Sender), t.TransferAsset}, !t.AssetSender.IsZero()
	_, optedIn := l.holdings[from]
	optIn := !clawback && !optedIn && t.AssetAmount == 0 && t.AssetReceiver == t.Sender
	switch {
	case gone != nil && (clawback || optIn):
		return gone
	case clawback && a.Clawback != t.Sender:
		return fmt.Errorf("clawback not allowed: sender %s, clawback %s", t.Sender, a.Clawback)
	case optIn:
		l.holdings[from], optedIn = holding{frozen: a.DefaultFrozen}, true
	}
	if err := l.move(from, t.AssetReceiver, t.AssetAmount, clawback); err != nil || t.AssetCloseTo.IsZero() {
		return err
	}
	switch {
	case clawback:
		return errors.New("cannot close asset by clawback")
	case a.creator == t.Sender:
		return errors.New("cannot close asset ID in allocating account")
	case !optedIn:
		return fmt.Errorf("asset %d not present in account %s", from.asset, from.owner)
	}
	// Even a frozen holding may go back to the creator.
	err := l.move(from, t.AssetCloseTo, l.holdings[from].amount, t.AssetCloseTo == a.creator)
	delete(l.holdings, from)
	return err
}

func (l *ledger) move(from slot, receiver txn.Address, amount uint64, evenIfFrozen bool) error {
	source, ok := l.holdings[from]
	switch {
	case amount == 0:
		return nil
	case !ok:
		return fmt.Errorf("asset %d missing from %s", from.asset, from.owner)
	case source.frozen && !evenIfFrozen:
		return fmt.Errorf("asset %d frozen in %s", from.asset, from.owner)
	case source.amount < amount:
		return fmt.Errorf("underflow on subtracting %d from sender amount %d", amount, source.amount)
	}
	source.amount -= amount
	l.holdings[from] = source

	to := slot{receiver, from.asset}
	target, ok := l.holdings[to]
	switch {
	case !ok:
		return fmt.Errorf("receiver error: must optin, asset %d missing from %s", to.asset, receiver)
	case target.frozen && !evenIfFrozen:
		return errors.New("asset frozen in recipient")
	}
	target.amount += amount
	l.holdings[to] = target
	return nil
}
