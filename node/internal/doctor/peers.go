package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// others returns the present members but this node, in order of name.
func (n Node) others(v *journal.View) []journal.Member {
	members := slices.DeleteFunc(v.Members(), func(m journal.Member) bool {
		return m.Role == journal.RoleEjected || m.ID == n.Journal.Self()
	})
	slices.SortStableFunc(members, func(a, b journal.Member) int { return cmp.Compare(a.Name, b.Name) })
	return members
}

// checkPeers has a finding for each member that should be connected and is not.
func (n Node) checkPeers(ctx context.Context) (found []wire.Check) {
	v := n.Journal.View()
	if self, _ := v.Member(n.Journal.Self()); self.Role == journal.RoleEjected {
		advice := "join again from a new home, with a new invite"
		if v.Roots().Newest() != nil {
			advice = "if the founder's key was stolen, keep this node running, since `idmesh root propose --founder` can undo it; otherwise " + advice
		}
		return []wire.Check{{Name: "peers", Detail: "this node has been ejected, so no member talks to it", Advice: advice}}
	}
	members := n.others(v)
	if !v.IsMember(n.Journal.Self()) && n.Mesh.Connected() == 0 {
		found = append(found, wire.Check{
			Name: "peers", Detail: "this node has reached no member since it joined", Advice: "check that the node that invited it is running",
		})
	}
	for _, m := range members {
		if n.Mesh.HasEnoughPeers() {
			break
		}
		if check, absent := n.checkPeer(ctx, v, m.ID); absent {
			found = append(found, check)
		}
	}
	if found == nil {
		return []wire.Check{{Name: "peers", OK: true, Detail: fmt.Sprintf("connected to %d of %d other members", n.Mesh.Connected(), len(members))}}
	}
	return found
}

func (n Node) checkPeer(ctx context.Context, v *journal.View, id peer.ID) (check wire.Check, absent bool) {
	failures := n.Mesh.DialFailures(ctx, id)
	check = wire.Check{Name: "peers", Detail: "cannot reach " + v.Handle(id), Subjects: []string{v.Handle(id)}}
	cause, direct, loopback := len(dialCauses)-1, 0, 0
	for _, failure := range failures {
		if relay, relayed := relayOf(failure.Address); relayed {
			if relay != n.Journal.Self() {
				check.Evidence = append(check.Evidence, fmt.Sprintf("by way of %s: no connection", v.Handle(relay)))
			}
			continue
		}
		if direct++; manet.IsIPLoopback(failure.Address) {
			loopback++
		}
		i := slices.IndexFunc(dialCauses, func(c dialCause) bool { return c.is(failure.Err) })
		text := cmp.Or(dialCauses[i].text, strings.Join(strings.Fields(failure.Err.Error()), " "))
		check.Evidence, cause = append(check.Evidence, fmt.Sprintf("%s: %s", failure.Address, text)), min(cause, i)
	}
	p := n.Mesh.Peer(id)
	switch check.Advice = dialCauses[cause].advice; {
	case len(p.Addresses) > 0 && failures == nil:
		check.Evidence = []string{"no dial has failed, yet no connection has lasted"}
		check.Advice = "ask its operator whether it has blocked this node"
	case direct == 0:
		check.Evidence = append(check.Evidence, "this node knows no direct address for it")
		check.Advice = "have its operator start it and run `idmesh doctor` there, since it must dial first"
	case loopback == direct:
		check.Advice += "; if it is on another machine, its p2p.listen must go beyond loopback"
	}
	return check, !p.Connected && !p.Blocked
}

// relayOf returns the member that an address leads through. No other address of
// a member names a peer.
func relayOf(addr ma.Multiaddr) (peer.ID, bool) {
	text, _ := addr.ValueForProtocol(ma.P_P2P) // if there is none, "" fails to decode
	id, err := peer.Decode(text)
	return id, err == nil
}

// dialCause is one way for a dial to fail.
type dialCause struct {
	is           func(error) bool
	text, advice string
}

// dialCauses has the most telling first, since a member gets the advice of the
// first that any of its addresses met. The last matches every error.
var dialCauses = []dialCause{{
	isA[sec.ErrPeerIDMismatch], "another node answers there",
	"it has moved or been set up anew; start it so that it tells its address, or eject it if it is gone for good",
}, {
	isAny(syscall.ECONNREFUSED), "connection refused",
	"nothing listens there, so check that it is running and that its p2p.announce is right",
}, {
	isAny(syscall.ECONNRESET, io.EOF), "something answered and hung up",
	"check that it is running, has not blocked this node, and is what listens on that port",
}, {
	isAny(syscall.EHOSTUNREACH, syscall.ENETUNREACH), "no route to that address",
	"check this machine's network, and that the member's p2p.announce is an address that others can reach",
}, {
	isTimeout, "no answer in time",
	"check that it is running, and that firewalls on both sides let that port through",
}, {
	isAny(swarm.ErrDialToSelf, swarm.ErrNoGoodAddresses), "the name does not resolve, or the address is this node's own",
	"have its operator set p2p.announce to an address that leads to it from here",
}, {
	func(error) bool { return true }, "",
	"check that it is running there and has not blocked this node; `idmesh doctor` on its side may say more",
}}

func isAny(targets ...error) func(error) bool {
	return func(err error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}

func isA[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
