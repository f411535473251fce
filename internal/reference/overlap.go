package reference

import (
	"math"

	"github.com/go-json-experiment/json"
)

// overlapUntil takes an active agent, and returns when its overlap ends, or 0.
func (m *Mesh) overlapUntil(a *agent, claims map[key][]*claim) int64 {
	rotations := filter(a.leading, func(r *record) bool { return r.kind == "agent.rotate" && r.step().Key == a.latest[0].key })
	if len(rotations) == 0 {
		return 0
	}
	s := rotations[0].step()
	var statement map[string]any
	if json.Unmarshal(s.Statement, &statement) != nil || statement["overlap_until_ms"] == nil {
		return 0
	}
	signed, _ := statement["overlap_until_ms"].(float64)
	if !m.must("overlap: is a whole number from 1 to 2^53", signed >= 1 && signed <= 1<<53 && signed == math.Trunc(signed)) {
		return 0
	}
	const day, lastOf9999 = 24 * 60 * 60 * 1000, 253402300799999
	old := filter(a.keys, func(c *claim) bool { return c.key == s.Ends[0] })[0]
	until := min(int64(signed), s.Time+day, lastOf9999)
	for _, c := range []*claim{old, a.latest[0]} {
		if c.expires != 0 {
			until = min(until, c.expires)
		}
	}
	if m.must("overlap: the old key is rotated and proven", m.keyStatus(old.key, claims[old.key]).Status == Rotated && old.proven) &&
		m.must("overlap: has not run out", m.now < until) {
		m.when("overlap: runs", true)
		return until
	}
	return 0
}
