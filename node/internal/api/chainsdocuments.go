package api

import (
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	registrationFile = "/erc8004.json"
	registrationType = "https://eips.ethereum.org/EIPS/eip-8004#registration-v1"
)

// documented returns the agent that a document is about, and its token's URI.
func (s *server) documented(c *call) (a registry.Agent, uri string, err error) {
	id, err := identity.ParseAgentID(c.PathValue("agent"))
	if err != nil {
		return a, "", invalid("%v", err)
	}
	a, err = s.Registry.Local(id)
	return a, s.Minting.Site() + minting.AttestationPath + id.String(), err
}

func descriptionOf(a registry.Agent) string {
	return "The software agent " + a.Handle + " of an idmesh federation."
}

// tokenDocument describes the agent as it is now, so it stays right after a rotation and says
// if the agent has ended.
func (s *server) tokenDocument(c *call) (int, any, error) {
	a, uri, err := s.documented(c)
	if err != nil {
		return 0, nil, err
	}
	document := wire.TokenDocument{
		Name: a.Handle, Description: descriptionOf(a), MeshID: s.Journal.Genesis().MeshID().String(),
		Ended: a.Ended, Agent: s.entryOf(a), Registration: uri + registrationFile,
	}
	if a.Key.IsZero() {
		return http.StatusOK, document, nil
	}
	found, err := s.Registry.Resolve(c.Context(), identity.Query{Agent: a.ID}, registry.AnyAge)
	document.Anchors, document.MoreAnchors = anchorsOf(found), found.Next != ""
	return http.StatusOK, document, err
}

// erc8004 lists no registrations: the IDNFT is not an ERC-8004 registry, and the
// node does not learn of those that an operator makes.
func (s *server) erc8004(c *call) (int, any, error) {
	a, uri, err := s.documented(c)
	if err != nil {
		return 0, nil, err
	}
	active := a.Status == identity.Active && !a.Ended
	services := []wire.ERC8004Service{{Name: "idmesh", Endpoint: uri, Version: "v1"}}
	if active {
		services = append(services, wire.ERC8004Service{Name: "DID", Endpoint: a.Key.DID(), Version: "v1"})
	}
	if active && a.Profile.Endpoint != "" {
		services = append(services, wire.ERC8004Service{Name: "web", Endpoint: a.Profile.Endpoint})
	}
	if evm, ok := s.Minting.EVM(minting.Base); ok && a.Wallet != nil && a.Wallet.Status == identity.Active {
		services = append(services, wire.ERC8004Service{Name: "agentWallet", Endpoint: evm.Network.CAIP2() + ":" + a.Wallet.Address.String()})
	}
	return http.StatusOK, wire.ERC8004{
		Type: registrationType, Name: a.Handle, Description: descriptionOf(a), Services: services, Endpoints: services, Active: active,
	}, nil
}

// assetMetadata serves the very bytes whose hash is in the asset.
func (s *server) assetMetadata(c *call) (int, any, error) {
	file, err := s.Minting.Metadata(c.PathValue("file"))
	if errors.Is(err, chain.ErrNotFound) {
		err = problem(http.StatusNotFound, "not_found", "this node has minted no such token on Algorand")
	}
	return http.StatusOK, typed{mediaJSON, file}, err
}
