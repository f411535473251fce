package api

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// meshRoutes are idmesh's own, for agents and monitors.
func (s *server) meshRoutes() []route {
	return []route{
		{
			pattern: "GET /healthz", access: probe, handle: s.health,
			doc: openapi.Operation{
				ID: "checkHealth", Summary: "Succeed while the journal takes writes",
				Gives: openapi.Of[wire.OK](),
			},
		},
		{
			pattern: "GET /readyz", access: probe, handle: s.ready,
			doc: openapi.Operation{
				ID: "checkReady", Summary: "Succeed once the node has caught up, while it is a member",
				Gives: openapi.Of[wire.OK](),
			},
		},
		{
			pattern: "GET /v1/status", access: reader, handle: s.status,
			doc: openapi.Operation{
				ID: "getStatus", Summary: "Describe the node and its copy of the mesh",
				Gives: openapi.Of[wire.Status](),
			},
		},
		{
			pattern: "GET /v1/whoami", access: anyKey, handle: s.whoami,
			doc: openapi.Operation{
				ID: "whoami", Summary: "Describe the caller's API key or token",
				Gives: openapi.Of[wire.Caller](),
			},
		},
		{
			pattern: "GET /v1/resolve/{query...}", access: reader, traits: crossOrigin, handle: s.resolve,
			doc: openapi.Operation{
				ID: "resolve", Summary: "Say whose a key is, who vouches for it, and whether it is still good",
				Parameters: []openapi.Parameter{openapi.InPath("query", openapi.Text, "A DID, a key, an address, `agent_id@node` or a local agent id."), maxAgeParameter, membershipMaxAgeParameter},
				Gives:      openapi.Of[wire.Resolution](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/keys/revoke", access: anyone, handle: s.revokeKey,
			doc: openapi.Operation{
				ID: "revokeKey", Summary: "Revoke a key by its own signature, at any node",
				Takes: openapi.Of[wire.RevokeKeyRequest](), Gives: openapi.Of[wire.RevokedKey](), Refuses: []int{403, 404},
			},
		},
	}
}

func (s *server) health(*call) (int, any, error) {
	return http.StatusOK, wire.OK{OK: true}, s.Journal.Err()
}

// ready does not fail while the node is behind. Every busy node is behind for moments, so any
// member could take it out of service just by writing.
func (s *server) ready(c *call) (int, any, error) {
	switch {
	case !s.Mesh.CaughtUp():
		return 0, nil, cmp.Or(s.checkOwnLog(), p2p.ErrBehind)
	case !s.Journal.View().IsMember(s.Journal.Self()):
		return 0, nil, journal.ErrNotMember
	}
	return s.health(c)
}

// checkOwnLog fails while the node may lack some of its own revocations.
func (s *server) checkOwnLog() error {
	if s.Mesh.Loss() != nil {
		return problem(http.StatusServiceUnavailable, "behind", "this node may lack part of its own log; `idmesh doctor` there says what it waits for")
	}
	return nil
}

func byName(members []journal.Member) []journal.Member {
	slices.SortStableFunc(members, func(a, b journal.Member) int { return cmp.Compare(a.Name, b.Name) })
	return members
}

func (s *server) status(*call) (int, any, error) {
	v := s.Journal.View()
	self, _ := v.Member(s.Journal.Self())
	digest := v.Digest()
	status := wire.Status{
		Name: cmp.Or(self.Name, s.Name), PeerID: s.Journal.Self().String(), MeshID: s.Journal.Genesis().MeshID().String(),
		Role: cmp.Or(string(self.Role), "joining"), Version: s.Version, IssuerPublicKey: s.Registry.Issuer().Base58(),
		Peers: s.Mesh.Connected(), Digest: hex.EncodeToString(digest[:]), CatchingUp: s.Mesh.Behind(),
		Chains: s.Minting.Status(), MembershipAsOf: optionalTime(s.Registry.MembershipAsOf(v)),
	}
	if loss := s.Mesh.Loss(); loss != nil {
		status.Loss = &wire.Loss{Cause: loss.Cause}
		for _, id := range loss.Awaited {
			status.Loss.Awaited = append(status.Loss.Awaited, v.Handle(id))
		}
	}
	for _, m := range byName(v.Members()) {
		log := v.Log(m.ID)
		origin := wire.Origin{
			Name: m.Name, PeerID: m.ID.String(), Height: log.Height(), Records: log.Records,
			Skipped: log.Skipped, Forks: log.Forks, AsOf: optionalTime(s.Mesh.AsOf(v, m.ID)), KnownHeight: s.Mesh.KnownHeight(v, m.ID),
		}
		for _, head := range log.Heads[:min(len(log.Heads), journal.MaxHeads)] {
			origin.Heads = append(origin.Heads, head.ID.String())
		}
		origin.MoreHeads = len(log.Heads) - len(origin.Heads)
		status.Origins = append(status.Origins, origin)
		status.Records += log.Records
		if m.Role != journal.RoleEjected {
			status.Members++
		}
	}
	return http.StatusOK, status, nil
}

func (s *server) revokeKey(c *call) (int, any, error) {
	req, err := decode[wire.RevokeKeyRequest](c)
	if err == nil {
		err = require("action", req.Action, "public_key", req.PublicKey, "signature", req.Signature)
	}
	if err != nil {
		return 0, nil, err
	}
	revocation, err := verifyStatement(c, req.Signature, func(field string) bool { return field != "signature" }, identity.VerifyRevocation)
	if err != nil {
		return 0, nil, err
	}
	key := revocation.Key
	return http.StatusOK, wire.RevokedKey{Status: identity.Revoked, PublicKey: key.String(), DID: key.DID()},
		s.Registry.RevokeKey(c.Context(), revocation)
}
