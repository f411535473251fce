package openapi

import "github.com/idmesh/idmesh/node/wire"

var chains = group{tag{"Chains", "Identity tokens on Base and Algorand."}, []operation{
	{route: "GET /v1/chains", id: "listChains", summary: "Get each chain's state, address, balance and queue", gives: of[wire.Chains]()},
	{
		route: "POST /v1/chains/{chain}/deploy", id: "deployContract", summary: "Deploy the token contract",
		takes: of[wire.DeployRequest](), strict: true, status: 201, gives: of[wire.ContractChange](), refuses: []int{404, 409},
	},
	{
		route: "POST /v1/chains/{chain}/minters", id: "grantMinter", summary: "Let an address mint on this node's contract",
		takes: of[wire.GrantRequest](), strict: true, gives: of[wire.ContractChange](), refuses: []int{404, 409},
	},
	{
		route: "DELETE /v1/chains/{chain}/minters/{address}", id: "revokeMinter", summary: "Stop an address from minting",
		parameters: []parameter{inPath("address", text, "The minter's address.")},
		gives:      of[wire.ContractChange](), refuses: []int{404, 409},
	},
	{
		route: "POST /v1/chains/{chain}/mints", id: "mint", summary: "Queue an agent's token; a repeat shows the progress",
		takes: of[wire.MintRequest](), strict: true, gives: of[wire.Mint](), refuses: []int{404, 409},
	},
	{
		route: "GET /v1/chains/{chain}/mints", id: "listMints", summary: "Get a page of this node's mints",
		parameters: []parameter{inQuery("after", count, "The `next` of the page before."), inQuery("limit", count, "The most mints in the answer.")},
		gives:      of[wire.Mints](), refuses: []int{404},
	},
	{
		route: "POST /v1/chains/{chain}/attestations", id: "attestToken", summary: "Record an anchor on an agent's token; a repeat shows the progress",
		takes: of[wire.AttestRequest](), strict: true, gives: of[wire.TokenAttestation](), refuses: []int{404, 409},
	},
	{
		route: "GET /v1/chains/{chain}/check", id: "checkToken", summary: "Compare a home's claim of a token with the chain",
		parameters: []parameter{inQuery("agent", text, anyAgent.Description).required()},
		gives:      of[wire.TokenCheck](), refuses: []int{404, 409},
	},
	{
		route: "GET /idnft/{agent}", id: "getTokenDocument", summary: "Get what a token points to: its agent as it is now, and its anchors",
		gives: of[wire.TokenDocument](), refuses: []int{404},
	},
	{
		route: "GET /idnft/{agent}/erc8004.json", id: "getERC8004", summary: "Get an agent's ERC-8004 registration file",
		gives: of[wire.ERC8004](), refuses: []int{404},
	},
	{
		route: "GET /arc3/{file}", id: "getAssetMetadata", summary: "Get the ARC-3 metadata of a token on Algorand, which never changes",
		parameters: []parameter{inPath("file", text, "The end of the asset's URL.")},
		gives:      anyObject, refuses: []int{404},
	},
}}
