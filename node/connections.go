package node

import (
	"container/list"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"path/filepath"
	"sync"

	"github.com/idmesh/idmesh/internal/openfiles"
)

// connectionLimit returns how many clients may be connected at once, given what
// the store and the peers need of the process's open files.
func (n *Node) connectionLimit() (int, error) {
	stored := 0
	if err := filepath.WalkDir(filepath.Join(n.options.Home, journalDir), func(_ string, _ fs.DirEntry, err error) error {
		stored++
		return err
	}); err != nil {
		return 0, err
	}
	files := openfiles.Current()
	limit := min(maxConnections, files.Clients(stored)-closingConnections)
	if limit < minConnections {
		return 0, fmt.Errorf("this process may open only %d files, which leaves too few for clients; raise `ulimit -n` or systemd's LimitNOFILE to 65536", files)
	}
	if limit < maxConnections && !n.options.Offline {
		n.options.Logger.Info("the limit on open files bounds the API's connections; raise `ulimit -n` for more", "open_files", int(files), "connections", limit)
	}
	return limit, nil
}

// connections bounds those that are open. One too many displaces whichever has
// waited longest for a request, so silent clients cannot keep others out. If
// all the others are being served, that is the newcomer itself.
type connections struct {
	limit int

	mu      sync.Mutex
	open    map[net.Conn]*list.Element // its place in waiting, or nil while it is served
	waiting list.List                  // of waiter, oldest first
	closing bool
}

type waiter struct {
	conn   net.Conn
	unused bool // it has yet to carry a request
}

func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	place, known := c.open[conn]
	if place != nil {
		c.waiting.Remove(place)
	}
	switch {
	case state == http.StateNew:
		place = c.waiting.PushBack(waiter{conn, true})
		if c.open[conn] = place; c.closing {
			c.drop(place)
		} else if len(c.open) > c.limit {
			c.drop(c.waiting.Front())
		}
	case !known: // it was dropped
	case state == http.StateIdle:
		c.open[conn] = c.waiting.PushBack(waiter{conn, false})
	case state == http.StateActive:
		c.open[conn] = nil
	default:
		delete(c.open, conn)
	}
}

// drop does not wait, since closing TLS can take seconds. The caller holds c.mu.
func (c *connections) drop(place *list.Element) {
	conn := c.waiting.Remove(place).(waiter).conn
	delete(c.open, conn)
	go func() { _ = conn.Close() }() // no answer is owed on it
}

// closeUnused drops the spares that clients open, for which Shutdown would wait
// five seconds.
func (c *connections) closeUnused() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closing = true
	for _, place := range c.open {
		if place != nil && place.Value.(waiter).unused {
			c.drop(place)
		}
	}
}
