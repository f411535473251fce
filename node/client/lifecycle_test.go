package client_test

import (
	"encoding/json"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestAnAgentsWorkingLife(t *testing.T) {
	t.Parallel()
	c, ctx, id := ok(client.Local(nodetest.Founder(t).Options.Home))(t), t.Context(), identitytest.Agent("worker")
	ok(c.RegisterAgent(ctx, wire.AgentRegistration{AgentID: "worker", Capabilities: []string{"tax & law"}}))(t)
	ok(c.Heartbeat(ctx, id, wire.Heartbeat{CurrentLoad: new(2)}))(t)
	if found := ok(c.FindAgents(ctx, "art", "tax & law"))(t); len(found) != 1 || *found[0].Capacity.CurrentLoad != 2 {
		t.Errorf("found %+v", found)
	}
	stored := ok(c.AppendEvent(ctx, "a/b", json.RawMessage(`{"event_type":"comment","actor":"worker"}`)))(t)
	if page := ok(c.Events(ctx, "a/b", 0))(t); len(page.Events) != 1 || string(page.Events[0]) != string(stored) {
		t.Errorf("stored %s, and read %s", stored, page.Events)
	}
	ok(c.SetAgentStatus(ctx, id, wire.StatusRequest{Status: "draining"}))(t)
	if record := ok(c.AgentRecord(ctx, "worker"))(t); record.Status != "draining" {
		t.Errorf("the status is %s", record.Status)
	}
	if page := ok(c.NodeEvents(ctx, 1))(t); len(page.Events) != 1 || page.Events[0].Payload.NewStatus != "draining" {
		t.Errorf("the log goes on with %+v", page.Events)
	}
}
