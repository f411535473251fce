package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/walletfile"
	"github.com/idmesh/idmesh/identity"
)

// walletFlag reads the secp256k1 key in the file that a flag names.
func walletFlag(c *cli.Context, name string) (*identity.PrivateKey, error) {
	if c.String(name) == "" {
		return nil, cmdline.Usagef("--%s is needed: a file with an Ethereum private key in hex, or a keystore", name)
	}
	return parseSecretFile(c, name, maxKeyFile, func(data []byte) (*identity.PrivateKey, error) {
		defer clear(data)
		return walletfile.Parse(data, passphrase(c))
	})
}
