package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// ErrDamaged is wrapped by the error of [Start] and [Node.Close] when the journal
// fails its checksums. [Refill] or [Restore] makes the home usable again.
var ErrDamaged = journal.ErrDamaged

// ErrIndexDamaged is wrapped as well if only the index is damaged. Nothing is lost
// then, and the next [Start] makes it again.
var ErrIndexDamaged = journal.ErrIndexDamaged

// recoveryTable marks a journal whose local tables may be out of date. Peers
// bring back the records; what else has to be done is done at the next start.
const recoveryTable journal.Table = "recovery"

const (
	// keysUnheld is cleared once the API keys are held, so that they are held
	// only once and can be confirmed while the node is offline.
	keysUnheld = "keys"
	// partsUntold is cleared once a node that is online has told its parts.
	partsUntold = "parts"
)

func recoveryMarks() []journal.Change {
	return []journal.Change{recoveryTable.Put(keysUnheld, true), recoveryTable.Put(partsUntold, true)}
}

// beginRecovery reports whether the node's parts must distrust their tables.
func (n *Node) beginRecovery(keys *apikey.Store) (restored bool, err error) {
	if err := n.recoverStranded(); err != nil {
		return false, err
	}
	var hold bool
	if err := n.journal.Read(func(s *journal.Snapshot) error {
		hold, _ = journal.Get[bool](s, recoveryTable, keysUnheld)
		restored, _ = journal.Get[bool](s, recoveryTable, partsUntold)
		return nil
	}); err != nil || !hold {
		return restored, err
	}
	if err := errors.Join(keys.Hold(), n.mesh.ForgetInvites()); err != nil {
		return restored, err
	}
	n.options.Logger.Warn("this node was restored, so its API keys are held and its invites void; see `idmesh doctor`")
	return restored, n.journal.Append(nil, recoveryTable.Delete(keysUnheld))
}

func (n *Node) endRecovery(restored bool) error {
	if !restored || n.options.Offline {
		return nil
	}
	return n.journal.Append(nil, recoveryTable.Delete(partsUntold))
}

// Refilled says what [Refill] did.
type Refilled struct {
	// SetAside is where the damaged journal now is.
	SetAside string `json:"set_aside"`
	// Blocks and Entries count what could be read of it. Entries are what no peer
	// has, such as agents' sealed secrets and API keys.
	Blocks  int `json:"blocks"`
	Entries int `json:"entries"`
	// Unreadable is true if there is no telling how many entries are lost.
	Unreadable bool `json:"unreadable"`
	// LostBlocks is the least number of blocks that could not be read. Stranded
	// counts the sound blocks that follow those. Their records are kept too.
	LostBlocks int `json:"lost_blocks"`
	Stranded   int `json:"stranded_blocks"`
}

// Refill replaces a stopped node's journal with all that can be read of it. At
// its next start the node fetches the rest from its peers. Nothing is deleted.
func Refill(ctx context.Context, home string, passphrase func() ([]byte, error)) (result Refilled, err error) {
	member, err := readMembership(home)
	if err != nil {
		return result, err
	}
	genesis, err := journal.ParseGenesis(member.Genesis)
	if err != nil {
		return result, fmt.Errorf("%s is damaged: %w", filepath.Join(home, meshFile), err)
	}
	lock, err := runfile.Lock(ctx, home)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	v, err := vault.Open(filepath.Join(home, vaultFile), masterOf(home, passphrase))
	if err != nil {
		return result, err
	}
	defer v.Close()
	key, err := loadKey(v, nodeKeyID)
	if err != nil {
		return result, err
	}

	old := filepath.Join(home, journalDir)
	fresh := journal.Options{Dir: old + partialSuffix, Genesis: genesis, Roots: member.Roots, Key: key, Indexer: registry.NewIndexer(genesis.MeshID())}
	if err := finishRefill(home); err != nil {
		return result, err
	}
	if _, err := os.Stat(old); errors.Is(err, fs.ErrNotExist) {
		return result, fmt.Errorf("%s has no journal to repair; restore a backup into a new home, or run the node to fetch what its peers hold", home)
	}
	if err := os.RemoveAll(fresh.Dir); err != nil {
		return result, err
	}
	saved, err := journal.Salvage(ctx, old, fresh, recoveryMarks()...)
	if err != nil {
		return result, err
	}
	result = Refilled{Blocks: saved.Blocks, Entries: saved.Entries, Unreadable: saved.LostTables, LostBlocks: saved.LostBlocks, Stranded: saved.Stranded}
	if err := recordRepair(fresh, saved); err != nil {
		return result, err
	}
	result.SetAside = asideName(old)
	if err := os.Rename(old, result.SetAside); err != nil {
		return result, err
	}
	return result, os.Rename(fresh.Dir, old)
}

// recordRepair notes in a new journal that blocks were lost, or may have been. Even
// a node that is alone then waits for an admin to accept that.
func recordRepair(o journal.Options, saved journal.Salvaged) error {
	var cause string
	switch {
	case saved.LostBlocks > 0 || saved.Stranded > 0:
		cause = fmt.Sprintf("a repair lost at least %d of the journal's blocks, and kept %d", max(1, saved.LostBlocks), saved.Blocks+saved.Stranded)
	case saved.LostTables:
		cause = fmt.Sprintf("a repair kept %d blocks, and could not tell whether the journal had more", saved.Blocks)
	default:
		return nil
	}
	j, err := journal.Open(o)
	if err != nil {
		return err
	}
	return errors.Join(p2p.RecordLoss(j, cause), j.Close())
}

// finishRefill puts the new journal in place if a repair was killed just after it
// had moved the old one aside.
func finishRefill(home string) error {
	dir := filepath.Join(home, journalDir)
	if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.Rename(dir+partialSuffix, dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// asideName returns a name for dir that nothing has.
func asideName(dir string) string {
	for at := time.Now().UTC(); ; at = at.Add(time.Second) {
		name := dir + ".old-" + at.Format("20060102T150405")
		if _, err := os.Lstat(name); err != nil {
			return name
		}
	}
}
