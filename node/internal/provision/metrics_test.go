package provision

import (
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// awaitBacklog waits until the gauges count just these, each a name and a label.
func (s *shop) awaitBacklog(want ...string) {
	s.t.Helper()
	metrics := prometheus.NewPedanticRegistry()
	metrics.MustRegister(&s.backlog)
	s.until(fmt.Sprintf("the backlog %q", want), func() bool {
		var got []string
		for _, family := range must(metrics.Gather()) {
			for _, m := range family.GetMetric() {
				name := strings.TrimPrefix(family.GetName(), "idmesh_bankon_") + " " + m.GetLabel()[0].GetValue()
				got = append(got, slices.Repeat([]string{name}, int(m.GetGauge().GetValue()))...)
			}
		}
		return slices.Equal(got, want)
	})
}
