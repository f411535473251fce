// A module of its own, so that the MCP SDK is no dependency of the product.
module github.com/idmesh/idmesh/testnet/interop/mcpagent

go 1.26.6

require (
	github.com/idmesh/idmesh v0.0.0
	github.com/modelcontextprotocol/go-sdk v1.8.0
)

replace github.com/idmesh/idmesh => ../../..
