package node

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

const defaultPeerPort = "7421"

func onLoopback(port string) []string {
	return []string{"/ip4/127.0.0.1/tcp/" + port, "/ip4/127.0.0.1/udp/" + port + "/quic-v1"}
}

// portTable remembers the port that a node with no setting last had.
const portTable journal.Table = "ports"

const peerPortKey = "p2p"

// joinPeers listens where it is configured to. By default, a second node on a
// machine takes a free port rather than fail, and keeps it: if both moved at
// once, neither could tell the other.
func (n *Node) joinPeers(ctx context.Context, member membership) error {
	if err := n.noticeLoss(); err != nil {
		return err
	}
	if listen := n.options.Config.P2P.Listen; len(listen) > 0 || n.options.Offline {
		return n.startMesh(ctx, member, listen)
	}
	var last string
	if err := n.journal.Read(func(s *journal.Snapshot) error {
		last, _ = journal.Get[string](s, portTable, peerPortKey)
		return nil
	}); err != nil {
		return err
	}
	port := cmp.Or(last, defaultPeerPort)
	err := n.startMesh(ctx, member, onLoopback(port))
	for tries := 0; errors.Is(err, p2p.ErrListen) && tries < portTries; tries++ {
		n.options.Logger.Info("the default port for peers is taken, so a free one is used", "port", port)
		port = strconv.Itoa(firstSparePort + rand.IntN(sparePorts))
		err = n.startMesh(ctx, member, onLoopback(port))
	}
	if err != nil || port == last {
		return err
	}
	return n.journal.Append(nil, portTable.Put(peerPortKey, port))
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
