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

// Salvage calls block with each that can be read, and returns the entries.
// It changes nothing.
func Salvage(dir logfile.FS, block func(Block) error) (entries map[string][]byte, loss Loss, err error) {
	synced, err := readProgress(dir)
	if err != nil {
		return nil, loss, err
	}
	entries = map[string][]byte{}
	var reached commit
	if err := withFile(dir, TablesFile, func(r Reader) (err error) {
		reached, err = r.salvageEntries(entries, &loss)
		return err
	}); err != nil && !IsDamage(err) {
		return nil, loss, err
	}
	var needed uint64
	if err = withFile(dir, BlocksFile, func(r Reader) (err error) {
		needed, err = r.salvageBlocks(max(synced.sequence, reached.needs), block, &loss)
		return err
	}); IsDamage(err) {
		loss.Blocks, err = 1, nil
	}
	loss.Entries = loss.Entries || reached.number < max(1, needed, synced.commit)
	return entries, loss, err
}

// withFile gives use a reader of the whole of one file.
func withFile(dir logfile.FS, name string, use func(Reader) error) error {
	file, err := logfile.Open(dir, name)
	if err != nil {
		return err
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

// salvageEntries returns the number of the last commit, and the last block that any needs.
func (r Reader) salvageEntries(entries map[string][]byte, loss *Loss) (reached commit, _ error) {
	var pending []Change
	for f, err := range r.tablesFrames(0) {
		switch {
		case err != nil && !IsDamage(err):
			return reached, err
		case err == nil && f.isChange():
			pending = append(pending, Change{Key: bytes.Clone(f.Key), Value: bytes.Clone(f.Value)})
			continue
		}
		// The frame is a commit, or is damaged and may have been one.
		reached = commit{max(reached.number, f.commit.number), max(reached.needs, f.commit.needs)}
		loss.Entries = loss.Entries || err != nil
		for _, c := range pending {
			if entries[string(c.Key)] = c.Value; c.Value == nil {
				delete(entries, string(c.Key))
			}
		}
		pending = nil
	}
	return reached, nil
}
