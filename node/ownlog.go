package node

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// A number goes up at each start and stop, first in the journal and then in
// generationFile beside it. A journal whose number is the lower has been deleted, or
// replaced by an older copy. Backups leave the file out.
const (
	generationFile = "journal.generation"
	generationKey  = "generation" // in recoveryTable
)

// strandedPoll is how often blocks that a repair has stranded are looked at.
const strandedPoll = 250 * time.Millisecond

// noticeLoss tells the mesh, before it starts, if the journal may lack part of this
// node's own log.
func (n *Node) noticeLoss() error {
	var generation uint64
	var restored bool
	if err := n.journal.Read(func(s *journal.Snapshot) error {
		generation, _ = journal.Get[uint64](s, recoveryTable, generationKey)
		restored, _ = journal.Get[bool](s, recoveryTable, keysUnheld)
		return nil
	}); err != nil {
		return err
	}
	latest, err := readGeneration(n.options.Home)
	switch {
	case err != nil:
	case generation < latest:
		err = p2p.RecordLoss(n.journal, "its journal was deleted, or replaced by an older one")
		if err == nil {
			err = n.journal.Append(nil, recoveryMarks()...)
		}
	case restored && hasOtherMembers(n.journal): // a node that is alone has nobody to ask
		err = p2p.RecordLoss(n.journal, "it was restored or repaired")
	}
	if err != nil {
		return err
	}
	generation = max(generation, latest)
	advance := func() error {
		generation++
		if err := n.journal.Append(nil, recoveryTable.Put(generationKey, generation)); err != nil {
			return err
		}
		return writeFile(filepath.Join(n.options.Home, generationFile), []byte(strconv.FormatUint(generation, 10)+"\n"))
	}
	if err := advance(); err != nil {
		return err
	}
	n.onClose(func() error {
		_ = advance() // a journal that has failed says so itself, and the next start needs neither write
		return nil
	})
	return nil
}

// readGeneration returns 0 if the file is missing or holds no number, which says
// nothing against the journal.
func readGeneration(home string) (uint64, error) {
	text, err := os.ReadFile(filepath.Join(home, generationFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	if generation, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 63); err == nil {
		return generation, nil
	}
	return 0, nil
}

func hasOtherMembers(j *journal.Journal) bool {
	return slices.ContainsFunc(j.View().Members(), func(m journal.Member) bool { return m.ID != j.Self() && m.Role != journal.RoleEjected })
}

// recoverStranded deals with the blocks that a repair has stranded: at once as far
// as it can, and then as peers bring back what they follow.
func (n *Node) recoverStranded() error {
	step := func(ctx context.Context) error {
		loss := n.mesh.Loss()
		return n.registry.RecoverStranded(ctx, loss == nil || len(loss.Awaited) == 0)
	}
	if err := step(context.Background()); err != nil {
		return err
	}
	n.background(func(ctx context.Context) {
		for pause := strandedPoll; n.journal.HasStranded(); {
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return
			}
			pause = strandedPoll
			if err := step(ctx); err != nil && ctx.Err() == nil {
				n.options.Logger.Warn("could not yet recover the blocks that a repair kept", "error", err)
				pause = time.Minute
			}
		}
	})
	return nil
}
