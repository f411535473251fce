package client

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"strconv"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

func chainPath(chain, rest string) string { return "/v1/chains/" + segment(chain) + rest }

// Chains returns the node's chains as it last saw them.
func (c *Client) Chains(ctx context.Context) ([]wire.Chain, error) {
	answer, err := call[wire.Chains](ctx, c, http.MethodGet, "/v1/chains", nil)
	return answer.Chains, err
}

// Deploy has the node create its IDNFT contract, and returns once that is in a
// block. On a mainnet, confirm must be true.
func (c *Client) Deploy(ctx context.Context, chain string, confirm bool) (wire.ContractChange, error) {
	return create[wire.ContractChange](ctx, c, chainPath(chain, "/deploy"), wire.DeployRequest{Confirm: confirm})
}

// GrantMinter lets another node's gas address mint on the contract that this one deployed.
func (c *Client) GrantMinter(ctx context.Context, chain string, minter identity.Address) (wire.ContractChange, error) {
	return call[wire.ContractChange](ctx, c, http.MethodPost, chainPath(chain, "/minters"), wire.GrantRequest{Address: minter.String()})
}

// RevokeMinter undoes [Client.GrantMinter]. The address can still burn its tokens.
func (c *Client) RevokeMinter(ctx context.Context, chain string, minter identity.Address) (wire.ContractChange, error) {
	return call[wire.ContractChange](ctx, c, http.MethodDelete, chainPath(chain, "/minters/"+minter.String()), nil)
}

// Mint asks for the token of one of the node's agents, and does not wait for
// it. Asking again mints nothing more, and says how far the mint has come.
func (c *Client) Mint(ctx context.Context, chain string, req wire.MintRequest) (wire.Mint, error) {
	return call[wire.Mint](ctx, c, http.MethodPost, chainPath(chain, "/mints"), req)
}

// Mints yields the node's mints on a chain, oldest first. An error ends it.
func (c *Client) Mints(ctx context.Context, chain string) iter.Seq2[wire.Mint, error] {
	return func(yield func(wire.Mint, error) bool) {
		for after := uint64(0); ; {
			page, err := call[wire.Mints](ctx, c, http.MethodGet, chainPath(chain, "/mints?after="+strconv.FormatUint(after, 10)), nil)
			if err != nil {
				yield(wire.Mint{}, err)
				return
			}
			for _, mint := range page.Mints {
				if !yield(mint, nil) {
					return
				}
			}
			if page.Next <= after {
				return
			}
			after = page.Next
		}
	}
}

// AttestToken has an anchor recorded on an agent's token. Like [Client.Mint] it
// may be repeated.
func (c *Client) AttestToken(ctx context.Context, chain string, agent identity.AgentID, anchor anchors.ID) (wire.TokenAttestation, error) {
	req := wire.AttestRequest{AgentID: agent.String(), AnchorID: anchor.String()}
	return call[wire.TokenAttestation](ctx, c, http.MethodPost, chainPath(chain, "/attestations"), req)
}

// CheckToken has the node compare a token that any home has published with the
// chain. The agent is "agent_id@node", or the id of one of the node's own.
func (c *Client) CheckToken(ctx context.Context, chain, agent string) (wire.TokenCheck, error) {
	return call[wire.TokenCheck](ctx, c, http.MethodGet, chainPath(chain, "/check?agent="+url.QueryEscape(agent)), nil)
}
