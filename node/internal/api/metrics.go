package api

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/idmesh/idmesh/node/internal/openapi"
)

type metrics struct {
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec
}

func (s *server) metricsRoutes() []route {
	scrape := promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{})
	handle := func(*call) (int, any, error) { return http.StatusOK, scrape, nil }
	return []route{
		{
			pattern: "GET /metrics", access: reader, handle: handle,
			doc: openapi.Operation{
				ID: "getMetrics", Summary: "Get the node's metrics",
				Answers: openapi.Success("Prometheus's text format.", openapi.Content(openapi.Text, "text/plain")),
			},
		},
	}
}

func newMetrics(registry prometheus.Registerer) *metrics {
	with := promauto.With(registry)
	return &metrics{
		with.NewCounterVec(prometheus.CounterOpts{
			Name: "idmesh_http_requests_total", Help: "HTTP requests answered.",
		}, []string{"route", "code"}),
		with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "idmesh_http_request_duration_seconds", Help: "Time taken to answer.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 8),
		}, []string{"route"}),
	}
}

// observer looks up the usual series of a route only once, when it is first used.
func (m *metrics) observer(route string) func(status int, took time.Duration) {
	answered := func(status int) prometheus.Counter { return m.requests.WithLabelValues(route, strconv.Itoa(status)) }
	ok := sync.OnceValue(func() prometheus.Counter { return answered(http.StatusOK) })
	seconds := sync.OnceValue(func() prometheus.Observer { return m.seconds.WithLabelValues(route) })
	return func(status int, took time.Duration) {
		if seconds().Observe(took.Seconds()); status == http.StatusOK {
			ok().Inc()
		} else {
			answered(status).Inc()
		}
	}
}
