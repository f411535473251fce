package gateproxy

import (
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"

	"github.com/idmesh/idmesh/node/internal/gate"
)

// statusCallerLeft is logged, as by nginx, if the caller hangs up before the answer.
const statusCallerLeft = 499

// reporter writes the log and the metrics of requests.
type reporter struct {
	log      *slog.Logger
	warnings rate.Sometimes

	passed, refusals, closed *prometheus.CounterVec
	passedOK                 prometheus.Counter // the usual series, looked up once
	seconds                  prometheus.Histogram
}

func newReporter(log *slog.Logger, metrics prometheus.Registerer) *reporter {
	with := promauto.With(metrics)
	counter := func(name, help, label string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	r := &reporter{
		log: log, warnings: rate.Sometimes{Interval: warnInterval},
		passed:   counter("idmesh_gate_passed_total", "Requests passed on, by the service's status.", "code"),
		refusals: counter("idmesh_gate_refused_total", "Requests that the gate refused, by its status.", "code"),
		closed:   counter("idmesh_gate_closed_total", "Open requests that the gate ended, by the status that a new one would get.", "code"),
		seconds: with.NewHistogram(prometheus.HistogramOpts{
			Name: "idmesh_gate_answer_duration_seconds", Help: "Time from a request to the headers of the service's answer.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 10),
		}),
	}
	r.passedOK = r.passed.WithLabelValues("200")
	return r
}

func registerStats(metrics prometheus.Registerer, stats func() gate.Stats) {
	with := promauto.With(metrics)
	gauge := func(name, help string, value func() float64) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	gauge("idmesh_gate_open_requests", "Requests being served, streams included.", func() float64 { return float64(stats().Open) })
	gauge("idmesh_gate_kept_decisions", "Decisions in memory.", func() float64 { return float64(stats().Kept) })
	gauge("idmesh_gate_watching", "1 while the gate hears of the node's changes.", func() float64 {
		if stats().Watching {
			return 1
		}
		return 0
	})
	with.NewCounterFunc(prometheus.CounterOpts{Name: "idmesh_gate_checks_total", Help: "Decisions asked of the node."},
		func() float64 { return float64(stats().Asked) })
}

// answered is called when the answer begins, so a stream is logged while it is open.
func (r *reporter) answered(call *gate.Call, status int) {
	took := time.Since(call.Began)
	if r.seconds.Observe(took.Seconds()); status == http.StatusOK {
		r.passedOK.Inc()
	} else {
		r.passed.WithLabelValues(strconv.Itoa(status)).Inc()
	}
	r.write(slog.LevelInfo, "passed", call.Request, call, slog.Int("status", status), slog.Duration("took", took))
}

// refused keeps strangers out of the usual log, which they could otherwise fill.
func (r *reporter) refused(request *http.Request, why *gate.Refusal) {
	r.refusals.WithLabelValues(strconv.Itoa(why.Status)).Inc()
	call, level := gate.CallOf(request.Context()), slog.LevelDebug
	if call != nil {
		request, level = call.Request, slog.LevelInfo
	}
	if why.Status >= http.StatusInternalServerError && request.Context().Err() == nil {
		r.warnings.Do(func() { level = slog.LevelWarn })
	}
	r.write(level, "refused", request, call, slog.Int("status", why.Status), slog.String("reason", why.Error()))
}

// ifEnded reports a request that the gate has cut short.
func (r *reporter) ifEnded(request *http.Request) {
	if why := gate.Ended(request.Context()); why != nil {
		call := gate.CallOf(request.Context())
		r.closed.WithLabelValues(strconv.Itoa(why.Status)).Inc()
		r.write(slog.LevelInfo, "closed", request, call, slog.Duration("after", time.Since(call.Began)), slog.String("reason", why.Error()))
	}
}

// write leaves out the query, which can hold secrets. call is nil for a stranger.
// It goes straight to the handler, because a logger would first look up its caller.
func (r *reporter) write(level slog.Level, message string, request *http.Request, call *gate.Call, outcome ...slog.Attr) {
	ctx := context.Background()
	if !r.log.Enabled(ctx, level) {
		return
	}
	record := slog.NewRecord(time.Now(), level, message, 0)
	if call != nil {
		caller := call.Admission()
		if record.AddAttrs(slog.String("agent", caller.Agent)); caller.Actor != "" {
			record.AddAttrs(slog.String("actor", caller.Actor))
		}
	}
	path := request.URL.EscapedPath()
	record.AddAttrs(slog.String("method", request.Method), slog.String("path", path[:min(len(path), maxLoggedPath)]), slog.String("from", request.RemoteAddr))
	record.AddAttrs(outcome...)
	_ = r.log.Handler().Handle(ctx, record) // there is nowhere to report a log that fails
}
