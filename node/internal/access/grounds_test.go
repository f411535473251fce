package access

import (
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// A gate keeps a yes until the feed names something that it rests on. Here the feed names
// neither the agent nor the key that called.
func TestAYesRestsOnAWalletThatAnotherAgentCanEnd(t *testing.T) {
	n := newNode(t)
	ledger := n.put(anyAgent)
	operator, _ := identitytest.Wallet("operator").Public().Address()
	for _, agent := range []string{"bot", "twin"} {
		_, err := n.registry.RegisterWallet(identitytest.Agent(agent), identitytest.Wallet("shared"), operator)
		must(t, err)
	}
	n.register("bot", time.Time{})
	d := n.want(ledger, "bot", nil)
	place, err := n.registry.Present()
	must(t, err)

	_, err = n.registry.End(identitytest.Agent("twin"), "")
	must(t, err)
	n.want(ledger, "bot", ErrInactive)
	feed, err := n.registry.Changes(place, 10)
	must(t, err)
	var named []string
	for _, c := range feed.Changes {
		for _, k := range c.Keys {
			named = append(named, k.Key.DID())
		}
		if slices.ContainsFunc(c.Agents, func(a registry.Agent) bool { return a.Handle == d.Handle }) {
			t.Errorf("%s names the agent, so this test shows nothing", c.Kind)
		}
	}
	shared := identitytest.Wallet("shared").Public().DID()
	if !slices.Equal(named, []string{shared}) || !slices.Equal(d.DIDs(), []string{d.DID, shared}) {
		t.Errorf("the feed names %v, and the yes rests on %v", named, d.DIDs())
	}
}
