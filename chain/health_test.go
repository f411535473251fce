package chain_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/chain"
)

func TestTroubleShowsInStatusAndMetricsAndFailsNothing(t *testing.T) {
	scenario(t, func(f *fixture) {
		registry := prometheus.NewPedanticRegistry()
		f.config.Metrics = registry
		f.restart()
		gauges := func() (text string) {
			for _, family := range must(registry.Gather()) {
				if name := strings.TrimPrefix(family.GetName(), "idmesh_chain_"); slices.Contains([]string{"balance", "jobs", "low_funds", "up"}, name) {
					text += name
					for _, metric := range family.GetMetric() {
						text += fmt.Sprint(" ", metric.GetGauge().GetValue())
					}
					text += "; "
				}
			}
			return text
		}
		key := f.mint(ada)
		f.direct(func(s *script) {
			s.err = fmt.Errorf("%w: \"https://rpc.example/s3cret\"\x1b[2J%s", chain.ErrLowFunds, strings.Repeat("é", 1000))
		})
		h := f.Status()[0]
		if !strings.Contains(h.Error, "needs funds") || strings.Contains(h.Error, "s3cret") || strings.Contains(h.Error, "\x1b") || len(h.Error) > 500 {
			f.Errorf("the error is %q", h.Error)
		}
		if h.Address != "gas" || h.Funds.String() != "1.5 T" || h.Oldest.IsZero() {
			f.Errorf("the status is %+v", h)
		}
		if got := gauges(); got != "balance 1.5; jobs 0 1 0; low_funds 1; up 0; " {
			f.Errorf("in trouble: %s", got)
		}
		f.direct(func(s *script) { s.err, s.to[key] = nil, chain.Confirmed })
		if got := gauges(); got != "balance 1.5; jobs 1 0 0; low_funds 0; up 1; " {
			f.Errorf("afterwards: %s", got)
		}
	})
}
