package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// A number goes up at each start and stop, first in the journal and then in
// generationFile beside it. The file also follows the size of the node's own log, since
// a crash is no stop. A journal that is behind in either has been deleted, or replaced
// by an older copy. Backups leave the file out.
const (
	generationFile = "journal.generation"
	generationKey  = "generation" // in recoveryTable
	generationPoll = time.Second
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
	latest, size, err := readGeneration(n.options.Home)
	switch {
	case err != nil:
	case generation < latest || n.ownLogSize() < size:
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
		size = n.ownLogSize()
		return writeFile(filepath.Join(n.options.Home, generationFile), formatGeneration(generation, size))
	}
	if err := advance(); err != nil {
		return err
	}
	n.onClose(func() error {
		_ = advance() // a journal that has failed says so itself, and the next start needs neither write
		return nil
	})
	n.background(func(ctx context.Context) { n.followOwnLog(ctx, generation, size) })
	return nil
}

func (n *Node) ownLogSize() uint64 { return n.journal.View().Size(n.journal.Self()) }

// followOwnLog keeps the size in generationFile up to date. It writes in place, which
// needs no free space; the text never gets shorter.
func (n *Node) followOwnLog(ctx context.Context, generation, noted uint64) {
	for tick := time.Tick(generationPoll); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		size := n.ownLogSize()
		if size == noted {
			continue
		}
		file, err := os.OpenFile(filepath.Join(n.options.Home, generationFile), os.O_WRONLY|os.O_CREATE, 0o600)
		if err == nil {
			_, err = file.Write(formatGeneration(generation, size))
			err = errors.Join(err, file.Sync(), file.Close())
		}
		if noted = size; err != nil {
			n.options.Logger.Warn("could not note the size of this node's log", "error", err)
		}
	}
}

func formatGeneration(generation, size uint64) []byte {
	return fmt.Appendf(nil, "%d %d\n", generation, size)
}

// readGeneration returns 0 for a number that the file lacks, which says nothing against
// the journal.
func readGeneration(home string) (generation, size uint64, _ error) {
	text, err := os.ReadFile(filepath.Join(home, generationFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, 0, err
	}
	_, _ = fmt.Sscanf(string(text), "%d %d", &generation, &size) // it sets what it can read
	if generation > math.MaxInt64 {                              // counting on from there could overflow
		return 0, 0, nil
	}
	return generation, size, nil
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
