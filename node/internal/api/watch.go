package api

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// watch streams changes as server-sent events. Each watcher reads the journal
// from its own place, so a slow one costs no memory and misses nothing.
func (s *server) watch(c *call) (int, any, error) {
	place, err := s.watchStart(c)
	if err != nil {
		return 0, nil, err
	}
	client := clientOf(c.RemoteAddr)
	if err := s.watchers.enter(client); err != nil {
		return 0, nil, err
	}
	return http.StatusOK, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		defer s.watchers.leave(client)
		w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
		w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
		if c.Method != http.MethodHead {
			s.Logger.Debug("a watch ended", "error", s.stream(c, place))
		}
	}), nil
}

// watchers counts the open streams, in all and by client.
type watchers struct {
	mu       sync.Mutex
	total    int
	byClient map[netip.Prefix]int

	rendered atomic.Pointer[renderedPage]
}

// renderedPage is the events of the last page of changes that was sent.
type renderedPage struct {
	first  *registry.Change
	local  localState
	events []byte
}

// render is [renderEvents], done once for a page that the registry has given to
// many watchers.
func (w *watchers) render(feed registry.Feed, local localState) ([]byte, error) {
	if len(feed.Changes) == 0 {
		return renderEvents(feed, local)
	}
	if last := w.rendered.Load(); last != nil && last.first == &feed.Changes[0] && last.local == local {
		return last.events, nil
	}
	events, err := renderEvents(feed, local)
	if err == nil {
		w.rendered.Store(&renderedPage{&feed.Changes[0], local, events})
	}
	return events, err
}

func (w *watchers) enter(client netip.Prefix) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.byClient[client] == maxClientWatchers:
		return problem(http.StatusTooManyRequests, "rate_limited", "this client has %d streams open, which is the limit", maxClientWatchers)
	case w.total == maxWatchers:
		return problem(http.StatusServiceUnavailable, "overloaded", "%d streams are open, which is the limit", maxWatchers)
	case w.byClient == nil:
		w.byClient = map[netip.Prefix]int{}
	}
	w.total++
	w.byClient[client]++
	return nil
}

func (w *watchers) leave(client netip.Prefix) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.total--
	if w.byClient[client]--; w.byClient[client] == 0 {
		delete(w.byClient, client)
	}
}

func (s *server) stream(c *call, place watchPlace) error {
	control := http.NewResponseController(c.w)
	if err := control.SetReadDeadline(time.Time{}); err != nil {
		return err
	}
	tick := time.NewTicker(watchTick)
	defer tick.Stop()
	known := s.Access.Version()
	for lastSent := (time.Time{}); ; {
		services, trustChanged := s.Access.Version(), s.Registry.TrustChanged()
		withdrawals, withdrawn := s.OAuth.Withdrawals()
		edits, badEdits := serviceEvents(place, known, services)
		feed, err := s.Registry.Changes(place.feed, watchBatch)
		if err := cmp.Or(err, badEdits); err != nil {
			return err
		}
		if withdrawals != place.withdrawals { // any yes to a token may have gone to a forger
			feed.Reset, feed.Changes = true, nil
		}
		known, place = services, watchPlace{feed.Next, localState{services.Tag(), withdrawals}}
		if edits != nil || feed.Reset || len(feed.Changes) > 0 || time.Since(lastSent) >= watchKeepAlive {
			lastSent = time.Now()
			events, err := s.watchers.render(feed, place.localState)
			if err = cmp.Or(err, control.SetWriteDeadline(lastSent.Add(watchStall))); err != nil {
				return err
			}
			if edits != nil {
				events = append(edits, events...)
			}
			if _, err := c.w.Write(events); err != nil {
				return err
			}
			// Over HTTP/2 a deadline ends the stream even if nothing is being written.
			if err := cmp.Or(control.Flush(), control.SetWriteDeadline(time.Time{})); err != nil {
				return err
			}
		}
		select {
		case <-feed.More:
		case <-services.Superseded():
		case <-trustChanged:
		case <-withdrawn:
		case <-tick.C: // API keys change without a new block
			if err := s.authorize(c, reader); err != nil {
				return err
			}
		case <-c.Context().Done():
			return nil
		case <-s.Closing:
			return nil
		}
	}
}

// renderEvents ends with a bare id if there is no event. That moves the client's
// place on, and keeps the connection alive, without waking its handler.
func renderEvents(feed registry.Feed, local localState) ([]byte, error) {
	var out bytes.Buffer
	event := func(place registry.Place, change wire.Change) error {
		return writeEvent(&out, watchPlace{place, local}, change)
	}
	var err error
	if feed.Reset {
		err = event(feed.Next, wire.Change{Kind: wire.KindReset})
	}
	for _, c := range feed.Changes {
		err = cmp.Or(err, event(c.Place, changeOf(c)))
	}
	if out.Len() == 0 {
		fmt.Fprintf(&out, "id: %s\n\n", watchPlace{feed.Next, local})
	}
	return out.Bytes(), err
}

func writeEvent(out *bytes.Buffer, place watchPlace, change wire.Change) error {
	data, err := json.Marshal(change)
	fmt.Fprintf(out, "id: %s\ndata: %s\n\n", place, data)
	return err
}

func changeOf(c registry.Change) wire.Change {
	change := wire.Change{Kind: c.Kind}
	for _, k := range c.Keys {
		change.Keys = append(change.Keys, wire.ChangedKey{DID: k.Key.DID(), PublicKey: k.Key.String(), Address: addressText(k.Key), Status: k.Status})
	}
	for _, a := range c.Agents {
		change.Agents = append(change.Agents, wire.ChangedAgent{AgentID: a.ID.String(), Handle: a.Handle, Status: a.Status})
	}
	if c.Anchor != nil {
		change.Anchor = &wire.ChangedAnchor{AnchorID: c.Anchor.ID.String(), Revoked: c.Anchor.Revoked}
	}
	return change
}
