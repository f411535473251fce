package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// disk measures the journal of the stopped node that the other rows copy.
func (b *bench) disk(ctx context.Context) ([]result, error) {
	s, err := b.stocked(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	parts := map[string]float64{} // in KiB for each agent
	var total float64
	err = fs.WalkDir(os.DirFS(filepath.Join(s.dir, "n1", "journal")), ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		info, err := d.Info()
		if err == nil {
			part, _, _ := strings.Cut(path, "/")
			size := float64(info.Size()) / 1024 / float64(b.agents)
			parts[part], total = parts[part]+size, total+size
		}
		return err
	})
	const goal = 1.5
	return []result{{
		Work: "Disk for an agent with an anchor", Unit: "KiB", Figure: total, Target: fmt.Sprintf("under %g KiB", goal), Met: total < goal,
		Note: fmt.Sprintf("%.2f KiB of blocks, %.2f of tables and %.2f of index", parts["blocks"], parts["tables"], parts["index"]),
	}}, err
}
