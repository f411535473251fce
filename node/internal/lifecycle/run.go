package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Run keeps the log up to date, and saves the times of heartbeats, until ctx ends.
func (t *Tracker) Run(ctx context.Context) {
	ticks, saves := time.NewTicker(tick), time.NewTicker(saveEvery)
	defer ticks.Stop()
	defer saves.Stop()
	for reported := ""; ctx.Err() == nil; {
		var err error
		select {
		case <-ticks.C:
			err = cmp.Or(t.catchUp(), t.sweep(ctx))
		case <-saves.C:
			err = t.save()
		case <-ctx.Done():
		}
		if err != nil && err.Error() != reported {
			reported = err.Error()
			t.Logger.Warn("could not yet record what has become of an agent", "error", err)
		}
	}
	if err := t.save(); err != nil {
		t.Logger.Warn("could not save the times of the last heartbeats", "error", err)
	}
}

// Events returns a page of the node's log, with all that has happened so far.
func (t *Tracker) Events(ctx context.Context, q events.Query) (events.Page, error) {
	if err := t.catchUp(); err != nil {
		return events.Page{}, err
	}
	_ = t.sweep(ctx) // one agent that cannot be written must not hide the log, and Run reports it
	return events.NodeLog.Read(ctx, t.Journal, q)
}

func (t *Tracker) catchUp() error {
	t.writing.Lock()
	defer t.writing.Unlock()
	return t.follow()
}

// sweep commits the changes of status that time has brought.
func (t *Tracker) sweep(ctx context.Context) (first error) {
	for _, id := range t.due() {
		if ctx.Err() != nil {
			break
		}
		if _, err := t.change(id, false, func(*draft) error { return nil }); !errors.Is(err, ErrGone) {
			first = cmp.Or(first, err)
		}
	}
	return first
}

// save writes what was not worth a sync of its own.
func (t *Tracker) save() error {
	var changes []journal.Change
	t.writing.Lock()
	if t.followed != t.savedCursor {
		changes, t.savedCursor = append(changes, followTable.Put(followKey, t.followed)), t.followed
	}
	t.writing.Unlock()
	t.mu.Lock()
	for id, at := range t.unsaved {
		changes = append(changes, heardTable.Put(id.String(), at))
	}
	clear(t.unsaved)
	t.mu.Unlock()
	for batch := range slices.Chunk(changes, t.batch) {
		if err := t.Journal.Append(nil, batch...); err != nil {
			return err
		}
	}
	return nil
}
