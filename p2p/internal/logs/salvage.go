package logs

import (
	"bytes"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// Loss says what a salvage could not read.
type Loss struct {
	Blocks  int  // at least so many
	Entries bool // some may be missing, or be earlier values of themselves
}

// Salvage calls block with each that can be read, and then returns the entries.
// It changes nothing.
func Salvage(dir logfile.FS, block func(Block) error) (entries map[string][]byte, loss Loss, err error) {
	synced, err := readProgress(dir)
	if err != nil {
		return nil, loss, err
	}
	needed, err := withFile(dir, BlocksFile, func(r Reader) (uint64, error) { return r.salvageBlocks(synced.sequence, block, &loss) })
	if IsDamage(err) {
		loss.Blocks, err = 1, nil
	}
	if err != nil {
		return nil, loss, err
	}
	entries = map[string][]byte{}
	reached, err := withFile(dir, TablesFile, func(r Reader) (uint64, error) { return r.salvageEntries(entries, &loss) })
	if loss.Entries = loss.Entries || reached < max(1, needed, synced.commit); IsDamage(err) {
		err = nil
	}
	return entries, loss, err
}

// withFile gives use a reader of the whole of one file.
func withFile(dir logfile.FS, name string, use func(Reader) (uint64, error)) (uint64, error) {
	file, err := logfile.Open(dir, name)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }() // nothing was written
	return use(Reader{Position{BlocksEnd: file.End(), TablesEnd: file.End()}, file, file})
}

// salvageBlocks returns the last commit of the tables that a block needs.
func (r Reader) salvageBlocks(synced uint64, use func(Block) error, loss *Loss) (needed uint64, _ error) {
	var last uint64
	damaged := false // since the last block
	lost := func(next uint64) {
		emptied := r.BlocksEnd == 0 && next > 1
		if last > 0 && next > last+1 {
			loss.Blocks += int(next - last - 1)
		} else if damaged || emptied {
			loss.Blocks++
		}
	}
	for b, err := range r.Blocks(0) {
		if IsDamage(err) {
			damaged = true
			continue
		}
		if err == nil {
			lost(b.Sequence)
			last, damaged, needed, err = b.Sequence, false, max(needed, b.commit), use(b)
		}
		if err != nil {
			return 0, err
		}
	}
	lost(synced + 1)
	return needed, nil
}

// salvageEntries returns the number of the last commit.
func (r Reader) salvageEntries(entries map[string][]byte, loss *Loss) (reached uint64, _ error) {
	var pending []Change
	for f, err := range r.tablesFrames(0) {
		switch {
		case err != nil && !IsDamage(err):
			return 0, err
		case err == nil && f.isChange():
			pending = append(pending, Change{Key: bytes.Clone(f.Key), Value: bytes.Clone(f.Value)})
			continue
		}
		// The frame is a commit, or is damaged and may have been one.
		reached, loss.Entries = max(reached, f.commit.number), loss.Entries || err != nil
		for _, c := range pending {
			if entries[string(c.Key)] = c.Value; c.Value == nil {
				delete(entries, string(c.Key))
			}
		}
		pending = nil
	}
	return reached, nil
}
