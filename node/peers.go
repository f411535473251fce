package node

import (
	"cmp"
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/p2p"
)

const defaultPeerPort = "7421"

func onLoopback(port string) []string {
	return []string{"/ip4/127.0.0.1/tcp/" + port, "/ip4/127.0.0.1/udp/" + port + "/quic-v1"}
}

// joinPeers listens where it is configured to. By default, a second node on a
// machine takes a free port rather than fail: members learn it from its statements.
func (n *Node) joinPeers(ctx context.Context, member membership) error {
	if listen := n.options.Config.P2P.Listen; len(listen) > 0 {
		return n.startMesh(ctx, member, listen)
	}
	err := n.startMesh(ctx, member, onLoopback(defaultPeerPort))
	if !errors.Is(err, p2p.ErrListen) {
		return err
	}
	n.options.Logger.Info("the default port for peers is taken, so a free one is used", "port", defaultPeerPort)
	return n.startMesh(ctx, member, onLoopback("0"))
}

func (n *Node) startMesh(ctx context.Context, member membership, addresses []string) (err error) {
	listen, badListen := parseAddresses("p2p.listen", addresses)
	announce, badAnnounce := parseAddresses("p2p.announce", n.options.Config.P2P.Announce)
	if err := cmp.Or(badListen, badAnnounce); err != nil {
		return err
	}
	metrics := prometheus.NewRegistry() // its own, so that a failed try leaves no names taken
	if n.mesh, err = p2p.Start(ctx, p2p.Options{
		Journal: n.journal, Key: n.key, Listen: listen, Announce: announce, Contacts: member.Contacts,
		Offline: n.options.Offline, Logger: n.options.Logger, Metrics: metrics,
	}); err != nil {
		return err
	}
	n.onClose(n.mesh.Close)
	return n.metrics.Register(metrics)
}
