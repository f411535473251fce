package registry

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func (n *testNode) setProfile(agent string, capabilities ...string) error {
	_, err := n.SetProfile(identitytest.Agent(agent), Profile{capabilities, "https://" + agent + ".example"})
	return err
}

func TestSearchFindsPresentProfiles(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	many := strings.Fields("a b c d e f g h pay")
	must(t, n1.setProfile("payer", "pay", "bill"))
	must(t, n1.setProfile("former", "pay"))
	must(t, n1.setProfile("former", "rest"))
	must(t, n1.setProfile("ended", "pay"))
	must(t, n2.setProfile("polymath", "pay"))
	must(t, n2.setProfile("polymath", many...))
	n2.register("keyed", "k")
	_, err := n1.End(identitytest.Agent("ended"), "")
	must(t, err)
	wantErr(t, n1.setProfile("ended", "pay"), ErrConflict)
	before := n1.records()
	must(t, n1.setProfile("payer", "pay", "bill"))
	if n1.records() != before {
		t.Error("an unchanged profile added a record")
	}
	settle(n1, n2, n3)

	paged := func(n *testNode, q Search) string {
		var handles []string
		for q.Limit = 1; ; {
			page, err := n.Search(t.Context(), q)
			if must(t, err); len(page) == 0 {
				slices.Sort(handles)
				return strings.Join(handles, " ")
			}
			handles, q.AfterHome, q.AfterAgent = append(handles, page[0].Handle), page[0].Home.ID, page[0].ID.String()
		}
	}
	for want, got := range map[string]string{
		"payer@n1 polymath@n2": paged(n3, Search{Capabilities: []string{"pay"}}),
		"payer@n1":             paged(n3, Search{Capabilities: []string{"pay", "bill"}}),
		"polymath@n2":          paged(n2, Search{Capabilities: []string{"pay"}, LocalOnly: true}),
		"former@n1 payer@n1":   paged(n1, Search{LocalOnly: true}),
		"former@n1 keyed@n2 payer@n1 polymath@n2": paged(n3, Search{}),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}

	_, err = n3.ask("payer@n1", NoLimit)
	wantErr(t, err, ErrNotFound)
	n1.register("payer", "k2")
	if p := n1.want("k2", identity.Active).Agents[0].Profile; p.Endpoint != "https://payer.example" || len(p.Capabilities) != 2 {
		t.Errorf("got %+v", p)
	}
}

func TestBadProfilesAreRefused(t *testing.T) {
	n1 := newNode(t, "n1")
	for _, p := range []Profile{
		{Capabilities: []string{""}}, {Capabilities: []string{"a,b"}}, {Capabilities: []string{"a", "a"}}, {Capabilities: []string{"\x1b[2J"}},
		{Endpoint: "javascript://%0aalert(1)"}, {Endpoint: "https://a b"}, {Endpoint: "https://" + strings.Repeat("a", maxEndpoint)},
	} {
		_, err := n1.SetProfile(identitytest.Agent("bob"), p)
		wantErr(t, err, ErrInvalid)
	}
}

// Profiles have the most index entries for their size.
func TestFullBlocksOfProfilesFit(t *testing.T) {
	n := newNode(t, "observer")
	var blocks []*journal.Block
	for idSize, count := range map[int]int{100: journal.MaxRecords, identity.MaxAgentID: 840} {
		var records []journal.Record
		for i := range count {
			records = append(records, profileBody{fmt.Sprintf("_%0*d", idSize-1, i), 1, strings.Fields("a b c d e f g"), ""}.record())
		}
		block, err := n.journal.Check(forge("n1", nil, records...).raw)
		must(t, err)
		blocks = append(blocks, block)
	}
	_, err := n.journal.Add(t.Context(), blocks...)
	must(t, err)
	if got := n.records(); got != journal.MaxRecords+840 {
		t.Errorf("%d records count", got)
	}
}

func TestForceRevocationWithdrawsTheEndpoint(t *testing.T) {
	n1 := newNode(t, "n1")
	n1.register("bob", "k")
	must(t, n1.setProfile("bob", "pay"))
	n1.forceRevoke("bob")
	n1.register("bob", "k2")
	if p := n1.want("k2", identity.Active).Agents[0].Profile; p.Endpoint != "" || len(p.Capabilities) != 1 {
		t.Errorf("got %+v", p)
	}
}
