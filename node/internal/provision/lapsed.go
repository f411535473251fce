package provision

import (
	"errors"
	"strconv"
	"time"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/p2p/journal"
)

// recheckedTable maps a chain's id to the last order that recheckLapsed has passed.
const recheckedTable journal.Table = "bankon.rechecked"

// recheckLapsed asks the chain once more about each lapsed order, one at a time,
// and reopens those whose money may have moved. Release 37577c0 let an order lapse
// if a provider left its payment out of the logs.
func (s *Service) recheckLapsed(payee *Payee) {
	for warned := false; ; {
		more, err := s.recheckPage(payee)
		if s.ctx.Err() != nil || err == nil && !more {
			return
		}
		if err == nil {
			continue
		}
		if !warned {
			warned = true
			s.o.Logger.Warn("cannot check lapsed orders now, and will try again", "error", err)
		}
		select {
		case <-time.After(s.o.Poll * maxBackoff):
		case <-s.ctx.Done():
		}
	}
}

// recheckPage deals with the next orders up to the first that has lapsed.
func (s *Service) recheckPage(payee *Payee) (more bool, err error) {
	page, err := s.nextOrders(payee)
	if err != nil || len(page) == 0 {
		return false, err
	}
	last := page[len(page)-1]
	if last.lapsedAt(payee) {
		err = s.recheck(payee, last)
	} else if len(page) < recheckPageSize {
		return false, nil // reading these again is cheaper than a write at every start
	}
	if err != nil {
		return false, err
	}
	return true, s.o.Store.Append(nil, recheckedTable.Put(payee.chainID(), last.ID))
}

func (s *Service) nextOrders(payee *Payee) (page []order, err error) {
	err = s.o.Store.Read(func(snap *journal.Snapshot) error {
		after, _ := journal.Get[string](snap, recheckedTable, payee.chainID())
		for _, o := range journal.EachAfter[order](snap, ordersTable, "", after) {
			if page = append(page, o); o.lapsedAt(payee) || len(page) == recheckPageSize {
				break
			}
		}
		return nil
	})
	return page, err
}

// recheck makes an order declined again unless its payment is void. Its worker then
// finds the payment and refunds it.
func (s *Service) recheck(payee *Payee, o order) error {
	fate, err := payee.Ledger.Trace(s.ctx, o.Charge.payment().Authorization, o.Charge.Since, time.Unix(o.Charge.Deadline, 0))
	if fate.Void != "" || err != nil && !errors.Is(err, x402.ErrUntraced) {
		return err
	}
	return s.locked(o.ID, func(o order) error {
		if o.State != lapsed {
			return nil
		}
		o.State = declined
		return s.save(o)
	})
}

func (o order) lapsedAt(payee *Payee) bool {
	return o.State == lapsed && o.Charge.ChainID == payee.Ledger.Network.ChainID
}

func (t *Payee) chainID() string { return strconv.FormatUint(t.Ledger.Network.ChainID, 10) }
