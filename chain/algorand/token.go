package algorand

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/idmesh/idmesh/identity"
)

// ErrNoToken means that the minter has no such token for the agent. algod
// cannot tell one that was burned from one that never was.
var ErrNoToken = errors.New("there is no such token")

// Token is a live asset that a minter made for an agent. Its strings are
// whatever the minter chose.
type Token struct {
	// ID is the asset's, and is a job's TokenID in decimal.
	ID     uint64
	Minter Address
	// Holder is the agent's account. If not Held, the token is with the minter:
	// it is still on its way, or was handed back.
	Holder Address
	Held   bool
	Name   string
	// URL leads to the ARC-3 file whose SHA-256 is MetadataHash.
	URL          string
	MetadataHash [32]byte
}

// Token reads the token with the id that a job or a home's claim gives. An
// asset of another creator or for another agent is [ErrNoToken].
func (c *Client) Token(ctx context.Context, minter Address, agent identity.AgentID, tokenID string) (Token, error) {
	id, err := parseID(tokenID)
	if err != nil {
		return Token{}, err
	}
	if err := c.Check(ctx); err != nil {
		return Token{}, err
	}
	a, err := c.asset(ctx, id)
	switch {
	case missing(err):
		return Token{}, fmt.Errorf("%w: asset %d was burned or never made", ErrNoToken, id)
	case err != nil:
		return Token{}, err
	case a.Params.Creator != minter:
		return Token{}, fmt.Errorf("%w: asset %d was made by %s, not by the minter", ErrNoToken, id, a.Params.Creator)
	case !a.isToken() || a.Params.Name != assetName(agent):
		return Token{}, fmt.Errorf("%w: asset %d is not the token of %s", ErrNoToken, id, agent)
	}
	h, err := c.holding(ctx, a.Params.Holder, id)
	if err != nil {
		return Token{}, err
	}
	return Token{
		ID: id, Minter: minter, Holder: a.Params.Holder, Held: h.held,
		Name: a.Params.Name, URL: a.Params.URL, MetadataHash: a.Params.MetadataHash,
	}, nil
}

func (a asset) isToken() bool { return a.Params.Unit == unit && a.Params.Total == 1 }

func parseID(tokenID string) (uint64, error) {
	id, err := strconv.ParseUint(tokenID, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w: %.40q is not an asset's number", ErrNoToken, tokenID)
	}
	return id, nil
}

func formatID(id uint64) string { return strconv.FormatUint(id, 10) }
