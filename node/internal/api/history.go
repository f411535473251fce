package api

import (
	"cmp"
	"math"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) historyRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/agents/{agent}/history", access: reader, traits: costly, handle: s.history,
			doc: openapi.Operation{
				ID: "getHistory", Summary: "List the changes to an agent's keys, the latest first",
				Parameters: []openapi.Parameter{agentParameter, limitParameter, openapi.InQuery("offset", openapi.Count, "How many of the latest steps to skip.")},
				Gives:      openapi.Of[wire.History](), Refuses: []int{404, 409},
			},
		},
	}
}

func (s *server) history(c *call) (int, any, error) {
	query, badQuery := pathQuery(c)
	limit, badLimit := c.number("limit", defaultPage, maxPage)
	offset, badOffset := c.number("offset", 0, math.MaxInt32)
	if err := cmp.Or(badQuery, badLimit, badOffset); err != nil {
		return 0, nil, err
	}
	t, err := s.Registry.Timeline(c.Context(), query, offset, limit)
	if err != nil {
		return 0, nil, err
	}
	a := t.Agent
	answer := wire.History{
		AgentID: a.ID.String(), Handle: a.Handle, Home: homeOf(a), Status: a.Status, Total: t.Total,
		AsOf: optionalTime(a.AsOf), MembershipAsOf: optionalTime(t.MembershipAsOf),
	}
	for _, step := range t.Steps {
		entry := wire.HistoryStep{
			Kind: step.Kind, At: step.Time, DID: step.Key.DID(), KeyStatus: step.Status,
			Proven: step.Proven, KeyExpiresAt: optionalTime(step.Expires), Reason: step.Reason,
		}
		if c := step.Commitment; c != nil {
			entry.Recovery = &wire.Recovery{Epoch: c.Epoch, Commitment: c.Hash.String()}
		}
		for _, key := range step.Ends {
			entry.Ends = append(entry.Ends, key.DID())
		}
		answer.Steps = append(answer.Steps, entry)
	}
	return http.StatusOK, answer, nil
}
