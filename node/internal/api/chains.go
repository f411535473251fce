package api

import (
	"cmp"
	"errors"
	"math"
	"net/http"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// chainsRoutes need an admin if they spend gas, and an API key if they call an RPC provider.
func (s *server) chainsRoutes() []route {
	routes := []route{
		{
			pattern: "GET /v1/chains", access: reader, handle: s.listChains,
			doc: openapi.Operation{
				ID: "listChains", Summary: "Get each chain's state, address, balance and queue",
				Gives: openapi.Of[wire.Chains](),
			},
		},
		{
			pattern: "POST /v1/chains/{chain}/deploy", access: admin, traits: creates, handle: s.deployContract,
			doc: openapi.Operation{
				ID: "deployContract", Summary: "Deploy the token contract",
				Takes: openapi.Of[wire.DeployRequest](), Strict: true, Status: 201, Gives: openapi.Of[wire.ContractChange](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/chains/{chain}/minters", access: admin, handle: s.grantMinter,
			doc: openapi.Operation{
				ID: "grantMinter", Summary: "Let an address mint on this node's contract",
				Takes: openapi.Of[wire.GrantRequest](), Strict: true, Gives: openapi.Of[wire.ContractChange](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "DELETE /v1/chains/{chain}/minters/{address}", access: admin, handle: s.revokeMinter,
			doc: openapi.Operation{
				ID: "revokeMinter", Summary: "Stop an address from minting",
				Parameters: []openapi.Parameter{openapi.InPath("address", openapi.Text, "The minter's address.")},
				Gives:      openapi.Of[wire.ContractChange](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/chains/{chain}/mints", access: admin, handle: s.mintToken,
			doc: openapi.Operation{
				ID: "mint", Summary: "Queue an agent's token; a repeat shows the progress",
				Takes: openapi.Of[wire.MintRequest](), Strict: true, Gives: openapi.Of[wire.Mint](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "GET /v1/chains/{chain}/mints", access: admin, handle: s.listMints,
			doc: openapi.Operation{
				ID: "listMints", Summary: "Get a page of this node's mints",
				Parameters: []openapi.Parameter{openapi.InQuery("after", openapi.Count, "The `next` of the page before."), openapi.InQuery("limit", openapi.Count, "The most mints in the answer.")},
				Gives:      openapi.Of[wire.Mints](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/chains/{chain}/attestations", access: admin, handle: s.attestToken,
			doc: openapi.Operation{
				ID: "attestToken", Summary: "Record an anchor on an agent's token; a repeat shows the progress",
				Takes: openapi.Of[wire.AttestRequest](), Strict: true, Gives: openapi.Of[wire.TokenAttestation](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "GET /v1/chains/{chain}/check", access: anyKey, handle: s.checkToken,
			doc: openapi.Operation{
				ID: "checkToken", Summary: "Compare a home's claim of a token with the chain",
				Parameters: []openapi.Parameter{openapi.InQuery("agent", openapi.Text, agentParameter.Description).AsRequired()},
				Gives:      openapi.Of[wire.TokenCheck](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "GET " + minting.AttestationPath + "{agent}", access: reader, traits: crossOrigin, handle: s.tokenDocument,
			doc: openapi.Operation{
				ID: "getTokenDocument", Summary: "Get what a token points to: its agent as it is now, and its anchors",
				Gives: openapi.Of[wire.TokenDocument](), Refuses: []int{404},
			},
		},
		{
			pattern: "GET " + minting.AttestationPath + "{agent}" + registrationFile, access: reader, traits: crossOrigin, handle: s.erc8004,
			doc: openapi.Operation{
				ID: "getERC8004", Summary: "Get an agent's ERC-8004 registration file",
				Gives: openapi.Of[wire.ERC8004](), Refuses: []int{404},
			},
		},
		{
			pattern: "GET " + minting.MetadataPath + "{file}", access: reader, traits: crossOrigin, handle: s.assetMetadata,
			doc: openapi.Operation{
				ID: "getAssetMetadata", Summary: "Get the ARC-3 metadata of a token on Algorand, which never changes",
				Parameters: []openapi.Parameter{openapi.InPath("file", openapi.Text, "The end of the asset's URL.")},
				Gives:      openapi.AnyObject, Refuses: []int{404},
			},
		},
	}
	for i, r := range routes {
		routes[i].handle = func(c *call) (int, any, error) {
			status, body, err := r.handle(c)
			return status, body, chainProblem(err)
		}
	}
	return routes
}

// chainStatuses maps the errors of minting to HTTP. The first match counts.
var chainStatuses = []struct {
	err    error
	status int
	code   string
}{
	{minting.ErrUnknown, http.StatusNotFound, "unknown_chain"},
	{chain.ErrNotConfigured, http.StatusServiceUnavailable, string(chain.NotConfigured)},
	{chain.ErrEnded, http.StatusConflict, "conflict"},
	{chain.ErrNoToken, http.StatusConflict, "conflict"},
	{chain.ErrLowFunds, http.StatusConflict, string(wire.ChainNeedsFunds)},
	{chain.ErrFull, http.StatusServiceUnavailable, "overloaded"},
	{chain.ErrStopped, http.StatusServiceUnavailable, "unavailable"},
	{minting.ErrUnconfirmed, http.StatusConflict, "confirmation_required"},
	{minting.ErrDeployed, http.StatusConflict, "conflict"},
	{minting.ErrMoved, http.StatusConflict, "conflict"},
	{minting.ErrRevoked, http.StatusConflict, "conflict"},
	{minting.ErrAnchor, http.StatusConflict, "conflict"},
	{minting.ErrUnsupported, http.StatusBadRequest, "invalid"},
	{minting.ErrChain, http.StatusServiceUnavailable, "unavailable"},
}

func chainProblem(err error) error {
	for _, row := range chainStatuses {
		if errors.Is(err, row.err) {
			return problem(row.status, row.code, "%v", err)
		}
	}
	return err
}

func (s *server) listChains(c *call) (int, any, error) {
	return http.StatusOK, wire.Chains{Chains: s.Minting.FreshStatus(c.Context())}, nil
}

func (s *server) deployContract(c *call) (int, any, error) {
	req, err := decode[wire.DeployRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	made, err := s.Minting.Deploy(c.Context(), c.PathValue("chain"), req.Confirm)
	return http.StatusCreated, made, err
}

func (s *server) grantMinter(c *call) (int, any, error) {
	req, err := decode[wire.GrantRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	minter, err := identity.ParseAddress(req.Address)
	if err != nil {
		return 0, nil, invalid("address: %v", err)
	}
	granted, err := s.Minting.Grant(c.Context(), c.PathValue("chain"), minter)
	return http.StatusOK, granted, err
}

func (s *server) revokeMinter(c *call) (int, any, error) {
	minter, err := identity.ParseAddress(c.PathValue("address"))
	if err != nil {
		return 0, nil, invalid("address: %v", err)
	}
	revoked, err := s.Minting.Revoke(c.Context(), c.PathValue("chain"), minter)
	return http.StatusOK, revoked, err
}

// mintToken may be repeated, and then says how far the mint has come.
func (s *server) mintToken(c *call) (int, any, error) {
	req, err := decode[wire.MintRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	agent, err := identity.ParseAgentID(req.AgentID)
	if err != nil {
		return 0, nil, invalid("agent_id: %v", err)
	}
	job, err := s.Minting.Request(c.Context(), agent, c.PathValue("chain"), req.CapabilityBitmap, req.Retry)
	return http.StatusOK, minting.Describe(job), err
}

func (s *server) listMints(c *call) (int, any, error) {
	after, badAfter := c.number("after", 0, math.MaxInt)
	limit, badLimit := c.number("limit", chain.MaxPage, chain.MaxPage)
	if err := cmp.Or(badAfter, badLimit); err != nil {
		return 0, nil, err
	}
	page, err := s.Minting.Mints(c.PathValue("chain"), uint64(after), limit)
	return http.StatusOK, page, err
}

func (s *server) attestToken(c *call) (int, any, error) {
	req, err := decode[wire.AttestRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	agent, badAgent := identity.ParseAgentID(req.AgentID)
	anchor, badAnchor := anchors.ParseID(req.AnchorID)
	if err := cmp.Or(badAgent, badAnchor); err != nil {
		return 0, nil, invalid("%v", err)
	}
	job, err := s.Minting.Attest(c.Context(), agent, c.PathValue("chain"), anchor)
	return http.StatusOK, wire.TokenAttestation{
		AttestRequest: wire.AttestRequest{AgentID: agent.String(), AnchorID: anchor.String()},
		Token:         minting.Describe(job).Token, Error: job.Error,
	}, err
}

func (s *server) checkToken(c *call) (int, any, error) {
	query, err := identity.ParseQuery(c.query.Get("agent"))
	if err != nil {
		return 0, nil, invalid("agent: %v", err)
	}
	if query.Agent.IsZero() {
		return 0, nil, invalid("name the agent as agent_id@node, since a key may be registered at several homes")
	}
	a, err := s.Registry.Agent(c.Context(), query)
	if err != nil {
		return 0, nil, err
	}
	check, err := s.Minting.Check(c.Context(), a, c.PathValue("chain"))
	return http.StatusOK, check, err
}
