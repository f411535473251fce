package api

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// agents answers RFC-0018's object if a key is given, and otherwise the bare
// array that OpenIntent's SDK expects.
func (s *server) agents(c *call) (int, any, error) {
	byKey := c.query.Has("did") || c.query.Has("public_key")
	list := s.pageOfAgents
	if byKey {
		list = s.agentsWithKey
	}
	agents, err := list(c)
	if err != nil {
		return 0, nil, err
	}
	records := make([]wire.AgentRecord, len(agents))
	for i, a := range agents {
		if records[i], err = s.recordOf(a); err == nil {
			err = budget.Spend(c.Context(), len(records[i].Metadata))
		}
		if err != nil {
			return 0, nil, err
		}
	}
	if byKey {
		return http.StatusOK, wire.AgentMatches{Agents: records, Total: len(records)}, nil
	}
	return http.StatusOK, records, nil
}

func (s *server) agentsWithKey(c *call) ([]registry.Agent, error) {
	var key identity.PublicKey
	for _, field := range []string{"did", "public_key"} {
		if !c.query.Has(field) {
			continue
		}
		given, err := parseKey(field, c.query.Get(field))
		if err != nil {
			return nil, err
		}
		if !key.IsZero() && given != key {
			return nil, invalid("did and public_key are different keys")
		}
		key = given
	}
	found, err := s.Registry.AgentsWithKey(c.Context(), key)
	if errors.Is(err, registry.ErrNotFound) {
		return nil, nil
	}
	return found, err
}

func (s *server) pageOfAgents(c *call) ([]registry.Agent, error) {
	limit, badLimit := c.number("limit", defaultPage, maxPage)
	offset, badOffset := c.number("offset", 0, maxPage) // `after` goes further, at no cost
	free, badFree := c.number("min_available_capacity", 0, math.MaxInt32)
	scope, badScope := c.oneOf("scope", "local", "mesh")
	match, badMatch := c.oneOf("match", "any", "all")
	if err := cmp.Or(badLimit, badOffset, badFree, badScope, badMatch); err != nil {
		return nil, err
	}
	if scope == "local" && !slices.ContainsFunc([]string{"capabilities", "status", "role_id", "min_available_capacity"}, c.query.Has) {
		list, err := s.Registry.Agents(c.Context(), c.query.Get("after"), offset, limit+1)
		return cutPage(c, list, limit, func(a registry.Agent) string { return a.ID.String() }), err
	}
	q := lifecycle.Search{
		Search: registry.Search{Capabilities: c.words("capabilities"), LocalOnly: scope == "local", Skip: offset, Limit: limit + 1},
		AnyOf:  match == "any", Role: c.query.Get("role_id"), FreeSlots: free,
	}
	if n := len(q.Capabilities); n > maxSought || n == 0 && c.query.Has("capabilities") {
		return nil, invalid("capabilities must be 1 to %d names, with commas between", maxSought)
	}
	for _, word := range c.words("status") {
		status, err := lifecycle.ParseStatus(word)
		if err != nil {
			return nil, invalid("%v", err)
		}
		q.Statuses = append(q.Statuses, status)
	}
	if after := c.query.Get("after"); after != "" {
		agent, home, remote := strings.Cut(after, "@")
		if q.AfterAgent, q.AfterHome = agent, s.Journal.Self(); remote {
			member, err := s.Journal.View().Find(home)
			if err != nil {
				return nil, invalid("after: %v", err)
			}
			q.AfterHome = member.ID
		}
	}
	list, err := s.Agents.Search(c.Context(), q)
	return cutPage(c, list, limit, func(a registry.Agent) string { return a.ID.String() + "@" + a.Home.ID.String() }), err
}
