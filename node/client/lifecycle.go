package client

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// RegisterAgent makes an agent active and publishes its capabilities and
// endpoint. It needs no key; [Client.Register] gives the agent one.
func (c *Client) RegisterAgent(ctx context.Context, r wire.AgentRegistration) (wire.AgentRecord, error) {
	return call[wire.AgentRecord](ctx, c, http.MethodPost, "/api/v1/agents/register", r)
}

// AgentRecord returns the record of a local agent id or "agent_id@node".
func (c *Client) AgentRecord(ctx context.Context, agent string) (wire.AgentRecord, error) {
	return call[wire.AgentRecord](ctx, c, http.MethodGet, "/api/v1/agents/"+segment(agent)+"/record", nil)
}

// Heartbeat says that an agent is alive. After the first, its home expects more.
// The code "gone" means that it must call [Client.RegisterAgent] again.
func (c *Client) Heartbeat(ctx context.Context, agent identity.AgentID, h wire.Heartbeat) (wire.HeartbeatAck, error) {
	return call[wire.HeartbeatAck](ctx, c, http.MethodPost, "/api/v1/agents/"+agent.String()+"/heartbeat", h)
}

// SetAgentStatus drains an agent, or deregisters it until it registers again.
func (c *Client) SetAgentStatus(ctx context.Context, agent identity.AgentID, r wire.StatusRequest) (wire.AgentRecord, error) {
	return call[wire.AgentRecord](ctx, c, http.MethodPatch, "/api/v1/agents/"+agent.String()+"/status", r)
}

// EndAgent ends an agent for good, with its keys. It needs an admin of the
// agent's home, and reason becomes public to the mesh.
func (c *Client) EndAgent(ctx context.Context, agent identity.AgentID, reason string) (wire.AgentRecord, error) {
	return call[wire.AgentRecord](ctx, c, http.MethodDelete, "/api/v1/agents/"+agent.String(), wire.EndAgentRequest{Reason: reason})
}

// FindAgents returns the agents of every home that have any of the capabilities.
// A capability is its home's claim; check KeyStatus before trusting the agent.
func (c *Client) FindAgents(ctx context.Context, capabilities ...string) ([]wire.AgentRecord, error) {
	query := url.Values{"scope": {"mesh"}, "limit": {strconv.Itoa(pageSize)}}
	if len(capabilities) > 0 {
		query.Set("capabilities", strings.Join(capabilities, ","))
	}
	all := []wire.AgentRecord{}
	for {
		page, err := call[[]wire.AgentRecord](ctx, c, http.MethodGet, "/api/v1/agents?"+query.Encode(), nil)
		if all = append(all, page...); err != nil || len(page) < pageSize {
			return all, err
		}
		last := page[len(page)-1]
		after := last.AgentID + "@" + last.Home.PeerID
		if after == query.Get("after") {
			return nil, fmt.Errorf("%s does not list agents in pages as an idmesh node does", c.base)
		}
		query.Set("after", after)
	}
}
