package p2p

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/idmesh/idmesh/p2p/journal"
)

type metrics struct {
	gossiped, fetched         prometheus.Counter
	fetchedBytes, servedBytes prometheus.Counter
	invalid, refusals         prometheus.Counter
	failures, asks            prometheus.Counter
}

func newMetrics(registry prometheus.Registerer) *metrics {
	with := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: "idmesh_p2p_" + name, Help: help})
	}
	blocks := with.NewCounterVec(prometheus.CounterOpts{
		Name: "idmesh_p2p_blocks_total", Help: "New blocks taken from peers, by gossip or by fetch.",
	}, []string{"via"})
	return &metrics{
		gossiped:     blocks.WithLabelValues("gossip"),
		fetched:      blocks.WithLabelValues("fetch"),
		fetchedBytes: counter("fetched_bytes_total", "Bytes of blocks fetched from peers."),
		servedBytes:  counter("served_bytes_total", "Bytes of blocks that peers fetched."),
		invalid:      counter("invalid_messages_total", "Invalid blocks and statements sent by members."),
		refusals:     counter("refusals_total", "Requests refused because the peer is not a member."),
		failures:     counter("failed_swaps_total", "Swaps of heads that ended in an error."),
		asks:         counter("asks_total", "Look-ups that had to ask the mesh."),
	}
}

// registerGauges is for a mesh whose parts have been made.
func (m *Mesh) registerGauges(registry prometheus.Registerer) {
	flag := func(name, help string, holds func() bool) {
		promauto.With(registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			if holds() {
				return 1
			}
			return 0
		})
	}
	flag("idmesh_own_log_unsure", "1 while the node may lack part of its own log.", func() bool { return m.Loss() != nil })
	flag("idmesh_copy_running", "1 while another process is seen running with this node's key.", func() bool { return m.Copy() != nil })
	flag("idmesh_rival_root", "1 while the node holds a rival of a root, until an admin acknowledges it.", func() bool {
		rivals, _ := m.journal.Rivals() // a journal that cannot be read stops the node
		return slices.ContainsFunc(rivals, func(r journal.RivalRoot) bool { return !r.Acknowledged })
	})
	promauto.With(registry).NewGaugeFunc(prometheus.GaugeOpts{Name: "idmesh_root_number", Help: "The number of the newest root, or 0."},
		func() float64 { return float64(len(m.journal.View().Roots().Accepted)) })
}
