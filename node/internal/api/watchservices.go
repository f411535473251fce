package api

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// watchPlace is how far a watcher has come. Its text is the id of an event.
type watchPlace struct {
	feed registry.Place
	localState
}

// localState is what a watcher knows of the things that are not in the journal's feed.
type localState struct {
	services    string // an [access.Version.Tag]
	withdrawals uint64 // of the token keys
}

func (p watchPlace) String() string {
	switch {
	case p.withdrawals > 0:
		return fmt.Sprintf("%s.%s.%d", p.feed, p.services, p.withdrawals)
	case p.services != "":
		return p.feed.String() + "." + p.services
	}
	return p.feed.String()
}

// watchStart returns the place that a watcher asks to go on from, or else the present.
func (s *server) watchStart(c *call) (place watchPlace, err error) {
	id := cmp.Or(c.Header.Get("Last-Event-ID"), c.query.Get("since"))
	if id == "" {
		place.services = s.Access.Version().Tag()
		place.withdrawals, _ = s.OAuth.Withdrawals()
		place.feed, err = s.Registry.Present()
		return place, err
	}
	feed, local, _ := strings.Cut(id, ".")
	services, withdrawals, _ := strings.Cut(local, ".")
	place.services = services
	place.withdrawals, _ = strconv.ParseUint(withdrawals, 10, 64) // a wrong count only causes a reset
	place.feed, err = registry.ParsePlace(feed)
	return place, err
}

// serviceEvents tells a watcher at a place what became of the services between two
// versions. An event with no name is about all of them. It is sent if the watcher was
// away during a change, or if a service has come and gone in between.
func serviceEvents(place watchPlace, known, present access.Version) ([]byte, error) {
	if present == known && present.Tag() == place.services {
		return nil, nil
	}
	names := present.ChangedSince(known)
	if names == nil || known.Tag() != place.services {
		names = []string{""}
	}
	var out bytes.Buffer
	var err error
	// Only the last event moves the watcher on, so one that is cut off midway misses nothing.
	place.services = "-"
	for i, name := range names {
		if i == len(names)-1 {
			place.services = present.Tag()
		}
		err = cmp.Or(err, writeEvent(&out, place, wire.Change{Kind: wire.KindService, Service: name}))
	}
	return out.Bytes(), err
}
