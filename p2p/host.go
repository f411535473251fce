package p2p

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/x/rate"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/openfiles"
)

// ErrListen is wrapped by the error of [Start] for an address that it cannot
// listen on.
var ErrListen = errors.New("cannot listen for peers")

// newHost makes a host that listens nowhere yet and knows no bootstrap peer. A
// node that is only joining has no gate.
func newHost(key *identity.PrivateKey, gater *gate, announce []ma.Multiaddr, more ...libp2p.Option) (host.Host, error) {
	seed := key.Secret()
	defer clear(seed)
	hostKey, err := crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(seed))
	if err != nil {
		return nil, err
	}
	resources, err := newResourceManager(gater)
	if err != nil {
		return nil, err
	}
	options := []libp2p.Option{
		libp2p.Identity(hostKey),
		libp2p.UserAgent("idmesh"),
		libp2p.NoListenAddrs,
		libp2p.EnableRelay(),
		// With port reuse, two nodes would silently share a port.
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
		libp2p.Transport(newQUIC),
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.SwarmOpts(swarm.WithDialRanker(rankAddresses)),
		// Redialling one member that is down would pass for a network without
		// UDP or IPv6, and 99 in 100 such dials would then be refused.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.DisableIdentifyAddressDiscovery(),
		libp2p.DisableMetrics(),
		libp2p.Ping(false),
	}
	if gater != nil {
		options = append(options, libp2p.ConnectionGater(gater))
	}
	if len(announce) > 0 {
		options = append(options, libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return slices.Clone(announce) }))
	}
	return libp2p.New(append(options, more...)...)
}

// newResourceManager lifts libp2p's limits of eight connections from one
// address, and of one new connection from it every five seconds.
func newResourceManager(gater *gate) (network.ResourceManager, error) {
	defaults := rcmgr.DefaultLimits
	libp2p.SetDefaultServiceLimits(&defaults)
	sockets := rcmgr.LimitVal(min(maxConnections, openfiles.Current().Peers()))
	limits := rcmgr.NewFixedLimiter(rcmgr.PartialLimitConfig{
		System:    rcmgr.ResourceLimits{Conns: maxConnections, ConnsInbound: maxConnections, FD: sockets},
		Transient: rcmgr.ResourceLimits{Conns: maxPerAddress, ConnsInbound: maxPerAddress, FD: min(maxPerAddress, sockets/2)},
	}.Build(defaults.AutoScale()))
	if gater != nil {
		limits = &relayLimiter{Limiter: limits, journal: gater.journal}
	}
	perAddress := rate.Limit{RPS: maxPerAddress / 8, Burst: maxPerAddress}
	loopback := []rate.PrefixLimit{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}, {Prefix: netip.MustParsePrefix("::1/128")}} // unlimited
	return rcmgr.NewResourceManager(limits,
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: maxPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 56, ConnCount: maxPerAddress}}),
		rcmgr.WithConnRateLimiters(&rate.Limiter{NetworkPrefixLimits: loopback, SubnetRateLimiter: rate.SubnetLimiter{
			IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: 32, Limit: perAddress}},
			IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: 56, Limit: perAddress}},
			GracePeriod:      time.Minute,
		}}))
}

// swarmOf returns the network of a host that newHost made.
func swarmOf(h host.Host) *swarm.Swarm { return h.Network().(*swarm.Swarm) }

// listen does without libp2p's Listen, which succeeds if any one address does,
// and turns the causes of failure into text.
func listen(h host.Host, addrs []ma.Multiaddr) error {
	for _, addr := range addrs {
		if err := swarmOf(h).AddListenAddr(addr); err != nil {
			return fmt.Errorf("%w on %s: %w", ErrListen, addr, err)
		}
	}
	return nil
}

// rankAddresses tries TCP first, because its peer learns at once when a process
// dies; then QUIC; then relays.
func rankAddresses(addrs []ma.Multiaddr) []network.AddrDelay {
	ranked := make([]network.AddrDelay, len(addrs))
	for i, addr := range addrs {
		ranked[i].Addr = addr
		if isRelayed(addr) {
			ranked[i].Delay = relayDelay
		} else if !has(addr, ma.P_TCP) {
			ranked[i].Delay = quicDelay
		}
	}
	return ranked
}

func has(addr ma.Multiaddr, protocol int) bool {
	_, err := addr.ValueForProtocol(protocol)
	return err == nil
}

func isRelayed(addr ma.Multiaddr) bool { return has(addr, ma.P_CIRCUIT) }

func directAddresses(h host.Host) []ma.Multiaddr {
	addrs := slices.DeleteFunc(slices.Clone(h.Addrs()), isRelayed)
	slices.SortFunc(addrs, ma.Multiaddr.Compare)
	return addrs[:min(len(addrs), maxAddresses-relayTarget)]
}
