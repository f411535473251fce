package login

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

const (
	// challengeLife and sessionLife, of an operator's token, are mindX's.
	challengeLife = 120 * time.Second
	sessionLife   = 5 * time.Minute

	// DefaultTokenLife bounds how long a service that checks only signatures
	// goes on accepting a revoked agent.
	DefaultTokenLife = 15 * time.Minute

	// A vault.sign token can be ended early only by revoking the wallet.
	defaultGrantLife = time.Hour
	maxGrantLife     = identity.MaxTokenLife

	// pageSize is how many challenges share one allocation, of 512 bytes.
	pageSize = 4096
)
