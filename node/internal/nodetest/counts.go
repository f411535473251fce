package nodetest

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

// Metric returns a series of /metrics, such as `idmesh_peers`, with any labels as they are printed.
func (n *Node) Metric(series string) float64 {
	n.t.Helper()
	found := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (.+)$`).FindStringSubmatch(string(n.Admin.Get("/metrics").Body))
	if found == nil {
		n.t.Fatalf("the node has no series %s", series)
	}
	value, err := strconv.ParseFloat(found[1], 64)
	if err != nil {
		n.t.Fatal(err)
	}
	return value
}

// JournalSize adds up the journal's files, less its index. Every write makes it grow.
func (n *Node) JournalSize() (size int64) {
	n.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(n.Path("journal"), "*")) // fails only on a bad pattern
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			size += info.Size()
		}
	}
	return size
}
