package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/walletfile"
	"github.com/idmesh/idmesh/identity"
)

// maxWalletFile is far above a keystore, which is under 1 KiB.
const maxWalletFile = 64 << 10

// walletFlag reads the secp256k1 key in the file that a flag names.
func walletFlag(c *cli.Context, name string) (*identity.PrivateKey, error) {
	if c.String(name) == "" {
		return nil, cmdline.Usagef("--%s is needed: a file with an Ethereum private key in hex, or a keystore", name)
	}
	return parseSecretFile(c, name, maxWalletFile, func(data []byte) (*identity.PrivateKey, error) {
		defer clear(data)
		return walletfile.Parse(data, passphrase(c))
	})
}
