package provision

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

var (
	ordersDesc  = prometheus.NewDesc("idmesh_bankon_open_orders", "Orders that wait for a payment, or for their tokens to be queued.", []string{"state"}, nil)
	refundsDesc = prometheus.NewDesc("idmesh_bankon_refunds", "Refunds that the node has yet to send (queued), or that a person must (owed).", []string{"status"}, nil)
)

// backlog counts unfinished business in memory, so that a scrape reads no disk.
type backlog struct {
	mu     sync.Mutex
	orders map[string]orderProgress // by id
}

type orderProgress struct {
	state  state
	refund RefundStatus
}

// note takes an order as it was last stored.
func (b *backlog) note(o order) {
	now := orderProgress{state: o.State}
	if o.Refund != nil {
		now.refund = o.Refund.Status.shown()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if o.open() || now.refund == RefundOwed {
		b.orders[o.ID] = now
	} else {
		delete(b.orders, o.ID)
	}
}

func (*backlog) Describe(out chan<- *prometheus.Desc) {
	out <- ordersDesc
	out <- refundsDesc
}

func (b *backlog) Collect(out chan<- prometheus.Metric) {
	orders, refunds := map[state]float64{}, map[RefundStatus]float64{}
	b.mu.Lock()
	for _, s := range b.orders {
		orders[s.state]++
		refunds[s.refund]++
	}
	b.mu.Unlock()
	for _, s := range []state{settling, declined, minting} {
		out <- prometheus.MustNewConstMetric(ordersDesc, prometheus.GaugeValue, orders[s], string(s))
	}
	for _, s := range []RefundStatus{RefundQueued, RefundOwed} {
		out <- prometheus.MustNewConstMetric(refundsDesc, prometheus.GaugeValue, refunds[s], string(s))
	}
}
