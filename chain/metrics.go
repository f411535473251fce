package chain

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct{ transitions, errors, refusals *prometheus.CounterVec }

func newMetrics(q *Queue, registry prometheus.Registerer) *metrics {
	if registry != nil {
		registry.MustRegister(gauges{q})
	}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Name: "idmesh_chain_" + name, Help: help}, labels)
	}
	m := &metrics{
		transitions: counter("transitions_total", "Changes of jobs, by the status that they led to.", "chain", "kind", "status"),
		errors:      counter("errors_total", "Rounds of work that ended in an error.", "chain"),
		refusals:    counter("observer_errors_total", "Times that a follow-up of jobs had to be put off.", "observer"),
	}
	// Prometheus sees no increase in a counter that first appears at 1.
	for name := range q.workers {
		m.errors.WithLabelValues(name)
		for _, kind := range []Kind{KindMint, KindBurn, KindAttest, KindCall} {
			m.transitions.WithLabelValues(name, string(kind), string(Failed))
		}
	}
	for _, o := range q.outboxes {
		m.refusals.WithLabelValues(o.name)
	}
	return m
}

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("idmesh_chain_"+name, help, append([]string{"chain"}, labels...), nil)
}

var (
	upGauge      = gauge("up", "1 if the chain answers and nothing delays its jobs.")
	jobsGauge    = gauge("jobs", "Unfinished jobs.", "status")
	oldestGauge  = gauge("oldest_job_seconds", "Age of the oldest job that is in no block yet.")
	balanceGauge = gauge("balance", "The gas account's balance in whole units, such as ETH.")
	lowGauge     = gauge("low_funds", "1 if the gas account needs funds.")
)

// gauges reads the queue's health when it is scraped.
type gauges struct{ queue *Queue }

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{upGauge, jobsGauge, oldestGauge, balanceGauge, lowGauge} {
		out <- desc
	}
}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	number := map[bool]float64{true: 1}
	for _, h := range g.queue.Status() {
		send := func(desc *prometheus.Desc, value float64, labels ...string) {
			out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, append([]string{h.Chain}, labels...)...)
		}
		send(upGauge, number[h.Error == "" && !h.Checked.IsZero()])
		send(lowGauge, number[h.Funds.Low])
		send(jobsGauge, float64(h.Queued), string(Queued))
		send(jobsGauge, float64(h.Submitted), string(Submitted))
		send(jobsGauge, float64(h.Confirmed), string(Confirmed))
		var age time.Duration
		if !h.Oldest.IsZero() {
			age = time.Since(h.Oldest)
		}
		send(oldestGauge, age.Seconds())
		if h.Funds.Amount != nil {
			balance, _ := h.Funds.units().Float64()
			send(balanceGauge, balance)
		}
	}
}
