package algorand

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

// Network is an Algorand ledger. A private one needs only its genesis id and
// hash, which algod shows at /v2/transactions/params.
type Network struct {
	Name      string
	GenesisID string
	// GenesisHash is in Base64.
	GenesisHash string
	// Mainnet says that its money is real.
	Mainnet bool
}

// Networks returns the presets. None names a URL.
func Networks() []Network {
	return []Network{
		{"algorand", "mainnet-v1.0", "wGHE2Pwdvd7S12BL5FaOP20EGYesN73ktiC1qzkkit8=", true},
		{"algorand-testnet", "testnet-v1.0", "SGO1GKSzyE7IEPItTxCByw9x8FmnrCDexi9/cOUJOiI=", false},
	}
}

// Preset finds a network by its name, genesis id or CAIP-2 id.
func Preset(name string) (Network, error) {
	name = strings.TrimSpace(name)
	for _, n := range Networks() {
		short, _, _ := strings.Cut(n.GenesisID, "-")
		switch separators.Replace(strings.ToLower(name)) {
		case n.Name, n.GenesisID, short, "algorand-" + short:
			return n, nil
		}
		if name == n.CAIP2() {
			return n, nil
		}
	}
	return Network{}, fmt.Errorf(`there is no preset for the network %q; there are "algorand" and "algorand-testnet"`, name)
}

var (
	separators = strings.NewReplacer("_", "-", " ", "-")
	urlSafe    = strings.NewReplacer("+", "-", "/", "_")
)

// CAIP2 returns the network's id: "algorand:" and the start of its genesis hash.
func (n Network) CAIP2() string { return fmt.Sprintf("algorand:%.32s", urlSafe.Replace(n.GenesisHash)) }

func (n Network) genesis() (txn.Digest, error) {
	hash, err := base64.StdEncoding.DecodeString(n.GenesisHash)
	if err != nil || len(hash) != len(txn.Digest{}) || n.GenesisID == "" {
		return txn.Digest{}, errors.New("the network needs a genesis id, and a genesis hash of 32 bytes in Base64")
	}
	return txn.Digest(hash), nil
}
