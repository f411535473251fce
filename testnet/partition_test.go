package testnet

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestBothSidesTakeWritesAndAgreeAfterHealing(t *testing.T) {
	c := up(t, 3)
	c.register("n1", "early")
	c.register("n1", "doomed")
	c.agree()
	check(t, c.Partition(t.Context(), []string{"n1", "n2"}, []string{"n3"}))

	c.register("n1", "left")
	c.register("n3", "right")
	_, err := c.api("n3").RevokeKey(t.Context(), identitytest.Key("doomed"))
	check(t, err)
	c.agree()

	// Members speak every 2 s, so only the side without the home grows this stale.
	const maxAge = 4 * time.Second
	c.eventually(func() error { return expect("n3's answer", c.answer("n3", "early", maxAge), "503 stale") })
	c.eventually(func() error { return expect("n2's answer", c.answer("n2", "early", maxAge), "active") })
	check(t, expect("n3's answer at any age", c.answer("n3", "early", 0), "active"))
	check(t, expect("a known revocation", c.answer("n3", "doomed", maxAge), "revoked"))
	check(t, expect("the revocation across the cut", c.answer("n2", "doomed", 0), "active"))
	check(t, expect("a write across the cut", c.answer("n3", "left", 0), "404 not_found"))
	check(t, expect("a write across the cut", c.answer("n2", "right", 0), "404 not_found"))

	check(t, c.Heal(t.Context()))
	c.agree()
	c.everywhere(identity.Active, "early", "left", "right")
	c.everywhere(identity.Revoked, "doomed")
	c.eventually(func() error { return expect("n3's answer", c.answer("n3", "early", maxAge), "active") })
}

// blocks returns the names of the members that a node has blocked.
func (c cluster) blocks(name string) (names string) {
	c.t.Helper()
	peers, err := c.api(name).Peers(c.t.Context())
	check(c.t, err)
	for _, peer := range peers {
		if peer.Blocked {
			names += peer.Name
		}
	}
	return names
}

func TestPartitionAndHealReachStoppedNodes(t *testing.T) {
	c := up(t, 2)
	c.each(c.Stop, "n1", "n2")
	check(t, c.Partition(t.Context(), []string{"n2"}))
	c.each(c.Start, "n1")
	c.register("n1", "left")
	c.each(c.Start, "n2")
	check(t, expect("the blocks", c.blocks("n1")+c.blocks("n2"), "n2n1"))
	check(t, expect("a write across the cut", c.answer("n2", "left", 0), "404 not_found"))

	c.each(c.Kill, "n2")
	check(t, c.Heal(t.Context()))
	c.each(c.Start, "n2")
	c.agree()
	c.everywhere(identity.Active, "left")
}

func TestANewMemberJoinsItsInvitersSide(t *testing.T) {
	c := up(t, 2)
	check(t, c.Partition(t.Context(), []string{"n1"}, []string{"n2"}))
	c.register("n1", "left")
	c.register("n2", "right")
	_, err := c.Add(t.Context())
	check(t, err)
	c.agree()
	check(t, expect("a write on its side", c.answer("n3", "left", 0), "active"))
	check(t, expect("a write across the cut", c.answer("n3", "right", 0), "404 not_found"))
	check(t, expect("a write across the cut", c.answer("n2", "left", 0), "404 not_found"))

	check(t, c.Heal(t.Context()))
	c.agree()
	c.everywhere(identity.Active, "left", "right")
}
