package node

import (
	"path/filepath"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sys/unix"

	"github.com/idmesh/idmesh/p2p/journal"
)

func (n *Node) registerMetrics() {
	n.metrics.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		stateCollector{n},
	)
	if n.tls != nil {
		promauto.With(n.metrics).NewGaugeFunc(prometheus.GaugeOpts{
			Name: "idmesh_tls_expiry_timestamp_seconds", Help: "When the certificate that the API serves expires.",
		}, func() float64 { return float64(n.tls.Leaf().NotAfter.Unix()) })
	}
}

// registerKept shows the size of one of the things that decisions on access keep in memory.
func (n *Node) registerKept(kind string, size func() int) {
	promauto.With(n.metrics).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "idmesh_access_kept", Help: "Entries that decisions on access keep in memory.", ConstLabels: prometheus.Labels{"kind": kind},
	}, func() float64 { return float64(size()) })
}

var (
	originLabels = []string{"origin", "peer_id"}

	buildDesc   = prometheus.NewDesc("idmesh_build_info", "Always 1.", []string{"version"}, nil)
	membersDesc = prometheus.NewDesc("idmesh_members", "Present members, this node included.", nil, nil)
	peersDesc   = prometheus.NewDesc("idmesh_peers", "Members connected now.", nil, nil)
	behindDesc  = prometheus.NewDesc("idmesh_catching_up", "1 while the node fetches blocks that it knows it lacks.", nil, nil)
	ejectedDesc = prometheus.NewDesc("idmesh_ejected", "1 if this node knows that it has been ejected.", nil, nil)
	diskDesc    = prometheus.NewDesc("idmesh_disk_free_bytes", "Room that the node may use on the journal's disk.", nil, nil)
	heightDesc  = prometheus.NewDesc("idmesh_origin_height", "Height of an origin's log.", originLabels, nil)
	recordsDesc = prometheus.NewDesc("idmesh_origin_records", "An origin's records that count.", originLabels, nil)
	skippedDesc = prometheus.NewDesc("idmesh_origin_skipped_records", "Bad records in an origin's blocks.", originLabels, nil)
	forksDesc   = prometheus.NewDesc("idmesh_origin_forks", "Times that an origin's log has split.", originLabels, nil)
	asOfDesc    = prometheus.NewDesc("idmesh_origin_as_of_timestamp_seconds", "When a present member's log was last known to be held whole; 0 if never.", originLabels, nil)
)

// stateCollector reads the node's state when it is scraped.
type stateCollector struct{ *Node }

func (stateCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{buildDesc, membersDesc, peersDesc, behindDesc, ejectedDesc, diskDesc, heightDesc, recordsDesc, skippedDesc, forksDesc, asOfDesc} {
		out <- d
	}
}

func (c stateCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	var members, behind, ejected float64
	v := c.journal.View()
	for _, m := range v.Members() {
		log, id := v.Log(m.ID), m.ID.String()
		gauge(heightDesc, float64(log.Height()), m.Name, id)
		gauge(recordsDesc, float64(log.Records), m.Name, id)
		gauge(skippedDesc, float64(log.Skipped), m.Name, id)
		gauge(forksDesc, float64(log.Forks), m.Name, id)
		if m.Role != journal.RoleEjected {
			members++
			gauge(asOfDesc, float64(max(0, c.mesh.AsOf(v, m.ID).UnixMilli()))/1000, m.Name, id)
		} else if m.ID == c.journal.Self() {
			ejected = 1
		}
	}
	if c.mesh.Behind() {
		behind = 1
	}
	gauge(buildDesc, 1, c.options.Version)
	gauge(membersDesc, members)
	gauge(peersDesc, float64(c.mesh.Connected()))
	gauge(behindDesc, behind)
	gauge(ejectedDesc, ejected)
	var disk unix.Statfs_t
	if unix.Statfs(filepath.Join(c.options.Home, journalDir), &disk) == nil {
		gauge(diskDesc, float64(disk.Bavail)*float64(disk.Bsize))
	}
}
