package client

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

func vaultPath(agent identity.AgentID) string { return "/v1/vault/" + agent.String() }

// Secrets lists an agent's vault entries, without their values.
func (c *Client) Secrets(ctx context.Context, agent identity.AgentID) (wire.VaultEntries, error) {
	return call[wire.VaultEntries](ctx, c, http.MethodGet, vaultPath(agent), nil)
}

// Secret returns one of an agent's feature secrets.
func (c *Client) Secret(ctx context.Context, agent identity.AgentID, name string) ([]byte, error) {
	secret, err := call[wire.Secret](ctx, c, http.MethodPost, vaultPath(agent)+"/get", wire.SecretName{Name: name})
	return append(secret.Binary, secret.Value...), err
}

// PutSecret stores a feature secret, such as "openai:api_key". With keep, it
// refuses to replace another value.
func (c *Client) PutSecret(ctx context.Context, agent identity.AgentID, name string, secret []byte, keep bool) (wire.Stored, error) {
	body := wire.PutSecret{Secret: wire.Secret{Name: name, Binary: secret}, Keep: keep}
	return call[wire.Stored](ctx, c, http.MethodPost, vaultPath(agent)+"/put", body)
}

// DeleteSecret removes a feature secret.
func (c *Client) DeleteSecret(ctx context.Context, agent identity.AgentID, name string) (wire.Stored, error) {
	return call[wire.Stored](ctx, c, http.MethodPost, vaultPath(agent)+"/delete", wire.SecretName{Name: name})
}

// ImportWallet makes an agent of an existing wallet. It sends the private key,
// for the node's vault to keep, so beyond loopback it gives [ErrPlainHTTP] unless
// the node has TLS.
func (c *Client) ImportWallet(ctx context.Context, agent identity.AgentID, wallet *identity.PrivateKey, operator identity.Address) (wire.Stored, error) {
	if wallet.Public().Algorithm() != identity.Secp256k1 {
		return wire.Stored{}, errors.New("a wallet is a secp256k1 key")
	}
	if !isConfidential(c.base) {
		return wire.Stored{}, fmt.Errorf("%s: %w", c.base, ErrPlainHTTP)
	}
	secret := wallet.Secret()
	defer clear(secret)
	body := wire.ImportWallet{PrivateKey: hex.EncodeToString(secret), Operator: operator.String()}
	return call[wire.Stored](ctx, c, http.MethodPost, vaultPath(agent)+"/import", body)
}

// VaultAudit returns up to limit accesses to an agent's entries, the newest
// first. cursor is empty, or the Next of the page before.
func (c *Client) VaultAudit(ctx context.Context, agent identity.AgentID, cursor string, limit int) (wire.VaultAudit, error) {
	path := fmt.Sprintf("%s/audit?limit=%d&cursor=%s", vaultPath(agent), limit, url.QueryEscape(cursor))
	return call[wire.VaultAudit](ctx, c, http.MethodGet, path, nil)
}
