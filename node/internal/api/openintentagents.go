package api

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// agentRoutes are those of RFC-0016, as OpenIntent's SDK calls them.
func (s *server) agentRoutes() []route {
	return []route{
		{
			pattern: "GET /api/v1/agents", access: reader, traits: costly, handle: s.agents,
			doc: openapi.Operation{
				ID: "listAgents", Summary: "List or search agents; with a key, find those that hold or held it",
				Parameters: []openapi.Parameter{
					openapi.InQuery("did", openapi.Text, "A key. The answer is then `AgentMatches` from the whole mesh, and no other parameter applies."),
					openapi.InQuery("public_key", openapi.Text, "The same as `did`."),
					openapi.InQuery("capabilities", openapi.Text, "Up to 16, with commas between."),
					openapi.InQuery("match", openapi.OneWordOf("any", "all"), "How many of the capabilities an agent must have; `any` by default."),
					openapi.InQuery("scope", openapi.OneWordOf("local", "mesh"), "Whose agents to list; `local` by default."),
					openapi.InQuery("status", openapi.Text, "Lifecycle states, with commas between. By default any, but with `capabilities` only `active`."),
					openapi.InQuery("role_id", openapi.Text, "The role that an agent must have."),
					openapi.InQuery("min_available_capacity", openapi.Count, "The least `max_concurrent_tasks` less `current_load`."),
					openapi.InQuery("after", openapi.Text, "The last `agent_id` of the page before, or with `scope=mesh` its `handle`."),
					openapi.InQuery("offset", openapi.Count, "How many to skip, at most 10,000."),
					limitParameter,
				},
				Gives: openapi.AnyOf(openapi.Of[[]wire.AgentRecord](), openapi.Of[wire.AgentMatches]()),
			},
		},
		{
			pattern: "POST /api/v1/agents/register", access: anyAgent, handle: s.registerAgent,
			doc: openapi.Operation{
				ID: "registerAgent", Summary: "Make an agent active, and publish its capabilities and endpoint",
				Takes: openapi.Of[wire.AgentRegistration](), Gives: openapi.Of[wire.AgentRecord](), Refuses: []int{409, 410, 422},
			},
		},
		{
			pattern: "GET /api/v1/agents/{agent}/record", access: reader, handle: s.agentRecord,
			doc: openapi.Operation{
				ID: "getAgent", Summary: "Get an agent's record",
				Parameters: []openapi.Parameter{agentParameter}, Gives: openapi.Of[wire.AgentRecord](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /api/v1/agents/{agent}/heartbeat", access: ownAgent, handle: s.heartbeat,
			doc: openapi.Operation{
				ID: "heartbeat", Summary: "Say that an agent is alive",
				Takes: openapi.Of[wire.Heartbeat](), Gives: openapi.Of[wire.HeartbeatAck](), Refuses: []int{404, 409, 410},
			},
		},
		{
			pattern: "PATCH /api/v1/agents/{agent}/status", access: ownAgent, handle: s.setAgentStatus,
			doc: openapi.Operation{
				ID: "setAgentStatus", Summary: "Drain an agent, or deregister it until it registers again",
				Parameters: []openapi.Parameter{openapi.InHeader("If-Match", "The `version` that the record must have.")},
				Takes:      openapi.Of[wire.StatusRequest](), Gives: openapi.Of[wire.AgentRecord](), Refuses: []int{404, 409, 410, 412},
			},
		},
		{
			pattern: "DELETE /api/v1/agents/{agent}", access: admin, handle: s.endAgent,
			doc: openapi.Operation{
				ID: "endAgent", Summary: "End an agent for good, with its key, wallet and API keys",
				Takes: openapi.Of[wire.EndAgentRequest](), Gives: openapi.Of[wire.AgentRecord](), Refuses: []int{404, 409},
			},
		},
		// The mux prefers .../register to {agent}, so the agent of that id needs a route of its own.
		{
			pattern: "DELETE /api/v1/agents/register", access: admin, handle: s.endAgentNamedRegister,
			doc: openapi.Operation{
				ID: "endAgentNamedRegister", Summary: "End the agent whose id is register",
				Takes: openapi.Of[wire.EndAgentRequest](), Gives: openapi.Of[wire.AgentRecord](), Refuses: []int{404, 409},
			},
		},
	}
}

func (s *server) registerAgent(c *call) (int, any, error) {
	req, err := decode[wire.AgentRegistration](c)
	if err != nil {
		return 0, nil, err
	}
	if req.AgentID == "" { // with the status that OpenIntent's server gives
		return 0, nil, problem(http.StatusUnprocessableEntity, "invalid", "missing required fields: agent_id")
	}
	r := lifecycle.Registration{
		Name: req.Name, Role: req.RoleID, Endpoint: req.Endpoint, Capabilities: req.Capabilities, DrainTimeout: req.DrainTimeoutSeconds,
	}
	if req.Capacity != nil {
		r.MaxTasks = req.Capacity.MaxConcurrentTasks
	}
	if h := req.HeartbeatConfig; h != nil {
		r.Timing = &lifecycle.Timing{Interval: h.IntervalSeconds, Unhealthy: h.UnhealthyAfterSeconds, Dead: h.DeadAfterSeconds}
	}
	r.Metadata, err = parseObject("metadata", req.Metadata)
	if err = cmp.Or(s.mayActAs(c, req.AgentID), err); err != nil {
		return 0, nil, err
	}
	id, err := identity.ParseAgentID(req.AgentID)
	if err = cmp.Or(err, r.Check()); err != nil {
		return 0, nil, invalid("%v", err)
	}
	return s.answerRecord(s.Agents.Register(id, r))
}

func (s *server) agentRecord(c *call) (int, any, error) {
	q, err := pathQuery(c)
	if err != nil {
		return 0, nil, err
	}
	if q.Home == "" {
		return s.answerRecord(s.Registry.Local(q.Agent))
	}
	return s.answerRecord(s.Registry.Agent(c.Context(), q))
}

func (s *server) heartbeat(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.Heartbeat](c)
	if err != nil {
		return 0, nil, err
	}
	status := cmp.Or(lifecycle.Status(req.Status), lifecycle.Active)
	if status != lifecycle.Active && status != lifecycle.Draining {
		return 0, nil, invalid("a heartbeat's status must be active or draining")
	}
	beat := lifecycle.Heartbeat{Draining: status == lifecycle.Draining, Load: req.CurrentLoad, Tasks: req.TasksInProgress}
	if err := beat.Check(); err != nil {
		return 0, nil, invalid("%v", err)
	}
	state, err := s.Agents.Beat(id, beat)
	at := time.UnixMilli(state.Pulse.At).UTC()
	return http.StatusOK, wire.HeartbeatAck{
		Status: "ok", AgentStatus: string(state.Status), ServerTimestamp: at,
		NextHeartbeatAt: at.Add(time.Duration(state.Timing.OrDefault().Interval) * time.Second),
	}, openIntentProblem(err)
}

func (s *server) setAgentStatus(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.StatusRequest](c)
	if err != nil {
		return 0, nil, err
	}
	change := lifecycle.StatusChange{DrainTimeout: req.DrainTimeoutSeconds}
	if tag := c.Header.Get("If-Match"); tag != "" && tag != "*" {
		if change.IfVersion, err = strconv.Atoi(strings.Trim(tag, `"`)); err != nil || change.IfVersion < 1 {
			return 0, nil, invalid("If-Match must be the version of the agent's record")
		}
	}
	change.Status, err = lifecycle.ParseStatus(req.Status)
	if err = cmp.Or(err, change.Check()); err != nil {
		return 0, nil, invalid("%v", err)
	}
	return s.answerRecord(s.Agents.SetStatus(id, change))
}

func (s *server) endAgent(c *call) (int, any, error) {
	id, req, err := decodeFor[wire.EndAgentRequest](c)
	if err != nil {
		return 0, nil, err
	}
	return s.answerRecord(s.Registry.End(id, req.Reason))
}

func (s *server) answerRecord(a registry.Agent, err error) (int, any, error) {
	if err != nil {
		return 0, nil, openIntentProblem(err)
	}
	record, err := s.recordOf(a)
	return http.StatusOK, record, err
}

func (s *server) recordOf(a registry.Agent) (wire.AgentRecord, error) {
	state, err := s.Agents.State(a)
	if err == nil && state.Metadata == nil {
		state.Metadata, err = s.Registry.Metadata(a)
	}
	r := wire.AgentRecord{
		AgentID: a.ID.String(), Handle: a.Handle, Home: homeOf(a), Status: string(state.Status), Ended: a.Ended,
		Capabilities: a.Profile.Capabilities, Endpoint: nullIfZero(a.Profile.Endpoint),
		Name: nullIfZero(state.Name), RoleID: nullIfZero(state.Role),
		Metadata: objectOrEmpty(state.Metadata), AgentMetadata: objectOrEmpty(state.Metadata),
		RegisteredAt: cmp.Or(timeOfMillis(state.Since), optionalTime(a.Since)), LastHeartbeatAt: timeOfMillis(state.Pulse.At),
		DrainTimeoutSeconds: nullIfZero(cmp.Or(state.DrainTimeout, state.UsualDrainTimeout)), Version: state.Version, KeyStatus: identity.Unregistered,
	}
	if pulse := state.Pulse; state.MaxTasks != nil || pulse.Load != nil || pulse.Tasks != nil {
		r.Capacity = &wire.Capacity{MaxConcurrentTasks: state.MaxTasks, CurrentLoad: pulse.Load, TasksInProgress: pulse.Tasks}
	}
	if t := state.Timing; t != nil {
		r.HeartbeatConfig = &wire.HeartbeatConfig{IntervalSeconds: t.Interval, UnhealthyAfterSeconds: t.Unhealthy, DeadAfterSeconds: t.Dead}
	}
	if a.Key.Algorithm() == identity.Ed25519 {
		r.KeyStatus, r.Proven, r.PreviousKeys = a.Status, a.Proven, previousKeys(a)
		r.PublicKey, r.DID, r.KeyAlgorithm = a.Key.String(), a.Key.DID(), string(identity.Ed25519)
		r.KeyRegisteredAt, r.KeyExpiresAt = optionalTime(a.Since), optionalTime(a.Expires)
	}
	if a.Wallet != nil {
		r.Address, r.WalletStatus = a.Wallet.Address.String(), a.Wallet.Status
	}
	return r, err
}

func nullIfZero[T comparable](v T) *T {
	if v == *new(T) {
		return nil
	}
	return &v
}

func timeOfMillis(ms int64) *time.Time {
	if ms == 0 {
		return nil
	}
	return new(time.UnixMilli(ms).UTC())
}

func (s *server) endAgentNamedRegister(c *call) (int, any, error) {
	c.SetPathValue("agent", "register")
	return s.endAgent(c)
}
