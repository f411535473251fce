package openapi

import "github.com/idmesh/idmesh/node/wire"

var keys = group{tag{"Keys", "Agents' signing keys, by OpenIntent RFC-0018."}, []operation{
	{
		route: "POST /api/v1/agents/{agent}/identity", id: "offerKey", summary: "Offer a key, and get the challenge that it must sign",
		takes: of[wire.RegisterRequest](), gives: of[wire.Challenge](), refuses: []int{409},
	},
	{
		route: "POST /api/v1/agents/{agent}/identity/challenge", id: "registerKey", summary: "Register a key by its signature of the challenge",
		takes: of[wire.ChallengeResponse](), status: 201, gives: of[wire.Identity](), refuses: []int{404, 409},
	},
	{
		route: "GET /api/v1/agents/{agent}/identity", id: "getIdentity", summary: "Get an agent's key, if it is active, unproven or expired",
		parameters: []parameter{anyAgent}, gives: of[wire.Identity](), refuses: []int{404, 409},
	},
	{
		route: "POST /api/v1/agents/{agent}/identity/verify", id: "verifySignature", summary: "Check an agent's signature of the canonical form of a payload",
		parameters: []parameter{anyAgent}, takes: of[wire.VerifyRequest](), gives: of[wire.Verdict](), refuses: []int{404, 409},
	},
	{
		route: "POST /api/v1/agents/{agent}/identity/rotate", id: "rotateKey", summary: "Replace an agent's key with the successor that it signed",
		takes: of[wire.RotateRequest](), gives: of[wire.Identity](), refuses: []int{404, 409},
	},
	{
		route: "POST /api/v1/agents/{agent}/identity/revoke", id: "forceRevoke", summary: "Revoke an agent's key without its signature, and void its API keys",
		takes: of[wire.ForceRevokeRequest](), gives: of[wire.Identity](), refuses: []int{404, 409},
	},
}}

var agents = group{tag{"Agents", "Agents' records, lifecycle and search, by OpenIntent RFC-0016."}, []operation{
	{
		route: "GET /api/v1/agents", id: "listAgents", summary: "List or search agents; with a key, find those that hold or held it",
		parameters: []parameter{
			inQuery("did", text, "A key. The answer is then `AgentMatches` from the whole mesh, and no other parameter applies."),
			inQuery("public_key", text, "The same as `did`."),
			inQuery("capabilities", text, "Up to 16, with commas between."),
			inQuery("match", oneWordOf("any", "all"), "How many of the capabilities an agent must have; `any` by default."),
			inQuery("scope", oneWordOf("local", "mesh"), "Whose agents to list; `local` by default."),
			inQuery("status", text, "Lifecycle states, with commas between. By default any, but with `capabilities` only `active`."),
			inQuery("role_id", text, "The role that an agent must have."),
			inQuery("min_available_capacity", count, "The least `max_concurrent_tasks` less `current_load`."),
			inQuery("after", text, "The last `agent_id` of the page before, or with `scope=mesh` its `handle`."),
			inQuery("offset", count, "How many to skip, at most 10,000."),
			pageSize,
		},
		gives: anyOf(of[[]wire.AgentRecord](), of[wire.AgentMatches]()),
	},
	{
		route: "POST /api/v1/agents/register", id: "registerAgent", summary: "Make an agent active, and publish its capabilities and endpoint",
		access: Agent, takes: of[wire.AgentRegistration](), gives: of[wire.AgentRecord](), refuses: []int{409, 410, 422},
	},
	{
		route: "GET /api/v1/agents/{agent}/record", id: "getAgent", summary: "Get an agent's record",
		parameters: []parameter{anyAgent}, gives: of[wire.AgentRecord](), refuses: []int{404, 409},
	},
	{
		route: "POST /api/v1/agents/{agent}/heartbeat", id: "heartbeat", summary: "Say that an agent is alive",
		takes: of[wire.Heartbeat](), gives: of[wire.HeartbeatAck](), refuses: []int{404, 409, 410},
	},
	{
		route: "PATCH /api/v1/agents/{agent}/status", id: "setAgentStatus", summary: "Drain an agent, or deregister it until it registers again",
		parameters: []parameter{inHeader("If-Match", "The `version` that the record must have.")},
		takes:      of[wire.StatusRequest](), gives: of[wire.AgentRecord](), refuses: []int{404, 409, 410, 412},
	},
	{
		route: "DELETE /api/v1/agents/{agent}", id: "endAgent", summary: "End an agent for good, with its key, wallet and API keys",
		takes: of[wire.EndAgentRequest](), gives: of[wire.AgentRecord](), refuses: []int{404, 409},
	},
	{
		route: "DELETE /api/v1/agents/register", id: "endAgentNamedRegister", summary: "End the agent whose id is register",
		takes: of[wire.EndAgentRequest](), gives: of[wire.AgentRecord](), refuses: []int{404, 409},
	},
}}

var eventPage = []parameter{
	inQuery("after", count, "0, or the `next` of the page before. The answer is a page, the oldest first."),
	inQuery("event_type", text, "Only events of this type."),
	inQuery("actor", text, "Only events of this actor."),
	inQuery("since", text, "Only events whose `created_at` is after this time, or that have none."),
	inQuery("limit", count, "The most events in the answer: 100 by default, at most 1,000."),
}

var events = group{tag{"Events", "OpenIntent's signed events. They stay on the node that took them."}, []operation{
	{
		route: "GET /.well-known/openintent.json", id: "discoverOpenIntent", summary: "List the parts of OpenIntent that a node serves",
		gives: of[wire.OpenIntentDiscovery](),
	},
	{
		route: "POST /api/v1/intents", id: "createIntent", summary: "Get a fresh id to keep events under",
		access: Agent, takes: of[wire.IntentRequest](), gives: of[wire.Intent](),
	},
	{
		route: "POST /api/v1/intents/{intent}/events", id: "appendEvent", summary: "Store an event, whose proof must be by its actor's present key",
		access: Agent, takes: of[event](), gives: of[event](), refuses: []int{409},
	},
	{
		route: "GET /api/v1/intents/{intent}/events", id: "listEvents", summary: "List an intent's events",
		parameters: append([]parameter{inQuery("offset", count, "Without `after` the answer is a bare list, the newest first, less this many.")}, eventPage...),
		gives:      anyOf(of[[]event](), of[wire.EventPage[event]]()),
	},
	{
		route: "GET /api/v1/events", id: "listNodeEvents", summary: "List what has happened to this node's agents",
		parameters: eventPage, gives: of[wire.EventPage[wire.NodeEvent]](), refuses: []int{507},
	},
	{
		route: "POST /api/v1/events/verify", id: "verifyEvent", summary: "Check whether an event was signed by a key that is or was its actor's",
		parameters: []parameter{inQuery("home", text, "The member whose agent a bare `actor` is."), maxAge, membershipMaxAge},
		takes:      of[event](), gives: of[wire.EventVerdict](), refuses: []int{409},
	},
}}
