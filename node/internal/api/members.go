package api

import (
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

func (s *server) memberRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/peers", access: reader, handle: s.peers,
			doc: openapi.Operation{
				ID: "listPeers", Summary: "List the present and former members",
				Gives: openapi.Of[wire.Peers](),
			},
		},
		{
			pattern: "POST /v1/invites", access: admin, traits: creates, handle: s.invite,
			doc: openapi.Operation{
				ID: "invite", Summary: "Make a single-use invite, as the founder or a steward",
				Takes: openapi.Of[wire.InviteRequest](), Strict: true, Status: 201, Gives: openapi.Of[wire.Invite](), Refuses: []int{409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/eject", access: admin,
			handle: s.cutMember(s.Journal.PreviewEject, s.Journal.Eject),
			doc: openapi.Operation{
				ID: "ejectPeer", Summary: "Remove a member for good",
				Takes: openapi.Of[wire.Cut](), Strict: true, Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/demote", access: admin,
			handle: s.cutMember(s.Journal.PreviewDemote, s.Journal.Demote),
			doc: openapi.Operation{
				ID: "demotePeer", Summary: "Dismiss a steward, as the founder",
				Takes: openapi.Of[wire.Cut](), Strict: true, Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/promote", access: admin,
			handle: s.onMember(func(_ *call, m journal.Member) error { return s.Journal.Promote(m.ID) }),
			doc: openapi.Operation{
				ID: "promotePeer", Summary: "Make a member a steward, as the founder",
				Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/rename", access: admin, handle: s.onMember(s.rename),
			doc: openapi.Operation{
				ID: "renamePeer", Summary: "Change a member's name or public URL",
				Takes: openapi.Of[wire.Rename](), Strict: true, Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/block", access: admin, handle: s.onMember(s.block(true)),
			doc: openapi.Operation{
				ID: "blockPeer", Summary: "Stop this node's connections to a peer",
				Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/peers/{node}/unblock", access: admin, handle: s.onMember(s.block(false)),
			doc: openapi.Operation{
				ID: "unblockPeer", Summary: "Allow connections to a peer again",
				Gives: openapi.Of[wire.Peer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/loss/accept", access: admin, handle: s.acceptLoss,
			doc: openapi.Operation{
				ID: "acceptLoss", Summary: "Take what the node holds for its whole log, after a restore or repair",
				Refuses: []int{413}, Gives: openapi.Of[wire.OK](),
			},
		},
	}
}

func (s *server) describePeer(v *journal.View, m journal.Member, withAddresses bool) wire.Peer {
	p := s.Mesh.Peer(m.ID)
	described := wire.Peer{
		Name: m.Name, PeerID: m.ID.String(), Role: string(m.Role), URL: m.URL, Self: m.ID == s.Journal.Self(),
		Connected: p.Connected, Blocked: p.Blocked, AsOf: optionalTime(s.Mesh.AsOf(v, m.ID)), Rules: s.Mesh.Rules(m.ID),
	}
	if withAddresses {
		described.Addresses = addressTexts(p.Addresses)
	}
	return described
}

func addressTexts(addrs []ma.Multiaddr) []string {
	texts := make([]string, len(addrs))
	for i, addr := range addrs {
		texts[i] = addr.String()
	}
	return texts
}

func (s *server) peers(c *call) (int, any, error) {
	scope, _ := s.scopeOf(c) // with no good key, the list has no addresses
	v := s.Journal.View()
	var answer wire.Peers
	for _, m := range byName(v.Members()) {
		answer.Peers = append(answer.Peers, s.describePeer(v, m, scope.Admin))
	}
	return http.StatusOK, answer, nil
}

// findPeer takes a node's peer id even if it is no member's yet, so that the node
// can be blocked ahead of time. To libp2p some short words are peer ids too, but
// those hold no key.
func findPeer(v *journal.View, text string) (journal.Member, error) {
	m, err := v.Find(text)
	id, _ := peer.Decode(text) // on failure it is empty, and holds no key
	if _, keyless := id.ExtractPublicKey(); err == nil || keyless != nil {
		return m, err
	}
	m, _ = v.Member(id)
	m.ID = id
	return m, nil
}

// onMember makes a handler that acts on the member in the path and describes it.
func (s *server) onMember(act func(*call, journal.Member) error) func(*call) (int, any, error) {
	return func(c *call) (int, any, error) {
		m, err := findPeer(s.Journal.View(), c.PathValue("node"))
		if err == nil {
			err = act(c, m)
		}
		if err != nil {
			return 0, nil, err
		}
		v := s.Journal.View()
		if changed, ok := v.Member(m.ID); ok {
			m = changed
		}
		return http.StatusOK, s.describePeer(v, m, true), nil
	}
}

// cutMember makes the handler of a change that cuts a member's log. Its answer says
// what the cut voids.
func (s *server) cutMember(preview func(peer.ID, journal.Cut) (journal.CutEffect, error), act func(peer.ID, journal.Cut) error) func(*call) (int, any, error) {
	return func(c *call) (int, any, error) {
		var described wire.CutEffect
		status, answer, err := s.onMember(func(c *call, m journal.Member) error {
			req, err := decode[wire.Cut](c, strictly)
			if err != nil {
				return err
			}
			cut := journal.Cut{Height: req.Height, Before: req.Before, HighestHeads: req.HighestHeads}
			effect, err := preview(m.ID, cut)
			described = describeCut(effect, s.Mesh.KnownHeight(s.Journal.View(), m.ID))
			if err != nil || req.DryRun {
				return err
			}
			return act(m.ID, cut)
		})(c)
		if member, ok := answer.(wire.Peer); ok {
			member.Cut = &described
			answer = member
		}
		return status, answer, err
	}
}

func describeCut(effect journal.CutEffect, knownHeight uint64) wire.CutEffect {
	described := wire.CutEffect{Height: effect.Height, KnownHeight: knownHeight, VoidedBlocks: effect.VoidedBlocks}
	for _, kind := range slices.Sorted(maps.Keys(effect.VoidedRecords)) {
		described.VoidedRecords = append(described.VoidedRecords, wire.RecordCount{Kind: kind, Count: effect.VoidedRecords[kind]})
	}
	return described
}

// acceptLoss first recovers what it can from the blocks that a repair kept, because the node
// then declares its log whole.
func (s *server) acceptLoss(c *call) (int, any, error) {
	if _, err := decode[struct{}](c, strictly); err != nil {
		return 0, nil, err
	}
	defer liftDeadline(c.w)()
	if err := s.Registry.RecoverStranded(c.Context(), true); err != nil {
		return 0, nil, err
	}
	return http.StatusOK, wire.OK{OK: true}, s.Mesh.AcceptLoss()
}

func (s *server) rename(c *call, m journal.Member) error {
	req, err := decode[wire.Rename](c, strictly)
	if err != nil {
		return err
	}
	if req.Name == nil && req.URL == nil {
		return invalid("give a name, a url or both")
	}
	if req.Name != nil {
		m.Name = *req.Name
	}
	if req.URL != nil {
		m.URL = *req.URL
	}
	return s.Journal.Rename(m.ID, m.Name, m.URL)
}

func (s *server) block(blocked bool) func(*call, journal.Member) error {
	return func(_ *call, m journal.Member) error {
		if m.ID == s.Journal.Self() {
			return invalid("a node has no connection to itself")
		}
		return s.Mesh.SetBlocked(m.ID, blocked)
	}
}

func (s *server) invite(c *call) (int, any, error) {
	req, err := decode[wire.InviteRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	ttl := defaultInviteTTL
	if req.TTL != "" {
		if ttl, err = time.ParseDuration(req.TTL); err != nil || ttl <= 0 || ttl > maxInviteTTL {
			return 0, nil, invalid("ttl must be a duration such as 1h, and at most %.0fh", maxInviteTTL.Hours())
		}
	}
	invite, err := s.Mesh.InviteFor(s.requester(c), ttl, req.Name, req.URL)
	if err != nil {
		return 0, nil, err
	}
	addrs := invite.Inviter.Addrs
	return http.StatusCreated, wire.Invite{
		Invite: invite.Text(), ExpiresAt: invite.ExpiresAt, Addresses: addressTexts(addrs),
		LoopbackOnly: !slices.ContainsFunc(addrs, func(a ma.Multiaddr) bool { return !manet.IsIPLoopback(a) }),
	}, nil
}
