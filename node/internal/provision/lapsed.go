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
func (d *Desk) recheckLapsed(till *Till) {
	for warned := false; ; {
		more, err := d.recheckPage(till)
		if d.ctx.Err() != nil || err == nil && !more {
			return
		}
		if err == nil {
			continue
		}
		if !warned {
			warned = true
			d.o.Logger.Warn("cannot check lapsed orders now, and will try again", "error", err)
		}
		select {
		case <-time.After(d.o.Poll * maxBackoff):
		case <-d.ctx.Done():
		}
	}
}

// recheckPage deals with the next orders up to the first that has lapsed.
func (d *Desk) recheckPage(till *Till) (more bool, err error) {
	page, err := d.nextOrders(till)
	if err != nil || len(page) == 0 {
		return false, err
	}
	last := page[len(page)-1]
	if last.lapsedAt(till) {
		err = d.recheck(till, last)
	} else if len(page) < recheckPageSize {
		return false, nil // reading these again is cheaper than a write at every start
	}
	if err != nil {
		return false, err
	}
	return true, d.o.Store.Append(nil, recheckedTable.Put(till.chainID(), last.ID))
}

func (d *Desk) nextOrders(till *Till) (page []order, err error) {
	err = d.o.Store.Read(func(s *journal.Snapshot) error {
		after, _ := journal.Get[string](s, recheckedTable, till.chainID())
		for _, o := range journal.EachAfter[order](s, ordersTable, "", after) {
			if page = append(page, o); o.lapsedAt(till) || len(page) == recheckPageSize {
				break
			}
		}
		return nil
	})
	return page, err
}

// recheck makes an order declined again unless its payment is void. Its worker then
// finds the payment and refunds it.
func (d *Desk) recheck(till *Till, o order) error {
	fate, err := till.Ledger.Trace(d.ctx, o.Charge.payment().Authorization, o.Charge.Since, time.Unix(o.Charge.Deadline, 0))
	if fate.Void != "" || err != nil && !errors.Is(err, x402.ErrUntraced) {
		return err
	}
	return d.locked(o.ID, func(o order) error {
		if o.State != lapsed {
			return nil
		}
		o.State = declined
		return d.save(o)
	})
}

func (o order) lapsedAt(till *Till) bool {
	return o.State == lapsed && o.Charge.ChainID == till.Ledger.Network.ChainID
}

func (t *Till) chainID() string { return strconv.FormatUint(t.Ledger.Network.ChainID, 10) }
