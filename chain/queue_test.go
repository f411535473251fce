package chain_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
)

var errDisk = errors.New("the disk is full")

// picky cannot write, and cannot read what concerns ada.
type picky struct{ chain.Store }

func (picky) Write(...chain.Entry) error { return errDisk }

func (p picky) Get(key string) ([]byte, error) {
	if strings.Contains(key, "ada") {
		return nil, errors.New("a finished job was read")
	}
	return p.Store.Get(key)
}

func (p picky) Scan(prefix, after string, limit int) ([]chain.Entry, error) {
	entries, err := p.Store.Scan(prefix, after, limit)
	for _, e := range entries {
		if strings.Contains(string(e.Value), "ada") {
			return nil, errors.New("a finished job was scanned")
		}
	}
	return entries, err
}

func TestStartingReadsOnlyOpenJobsAndAFailedWriteStops(t *testing.T) {
	scenario(t, func(f *fixture) {
		f.move(f.mint(ada), chain.Final)
		key := f.mint(bob)
		f.config.Store = picky{f.config.Store}
		f.restart()
		if h := f.Status()[0]; h.Queued != 1 {
			f.Errorf("the status is %+v", h)
		}
		f.move(key, chain.Submitted)
		if _, err := f.Wait(f.Context(), "base", key, chain.Final); !errors.Is(err, chain.ErrStopped) {
			f.Errorf("waiting: %v", err)
		}
		if err := f.stop(); !errors.Is(err, errDisk) {
			f.Errorf("Run returned %v", err)
		}
	})
}
