package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/rootfile"
	"github.com/idmesh/idmesh/p2p/root"
)

// These two commands run where a root key is kept, and need no node.

func makeRootKey(c *cli.Context) error {
	path := c.Args().First()
	if path == "-" {
		return cmdline.Usagef("FILE must be a path; a root key is never printed")
	}
	key, err := rootfile.NewKey(path, passphraseSource(c, true))
	if errors.Is(err, fs.ErrExist) {
		// An earlier run may have ended before it printed the DID.
		if held, err := rootfile.ReadKey(path, passphrase(c)); err == nil {
			return fmt.Errorf("%s exists, and is left as it is; it holds the root key %s", path, held.Public().DID())
		}
		return cmdline.WithHint(fmt.Errorf("%s exists, and is left as it is", path), "name another file")
	}
	if err != nil {
		return err
	}
	return cmdline.Print(c, struct {
		DID string `json:"did"`
	}{key.DID()}, func(p *cmdline.Page) { p.Linef("%s", key.DID()) })
}

func signRoot(c *cli.Context) error {
	path := c.Args().First()
	if path == "-" {
		return cmdline.Usagef("PROPOSAL must be a path, since the signature is added to it")
	}
	read := func() (root.Proposal, error) { return parseFile(c, path, root.MaxProposalSize, rootfile.ParseProposal) }
	shown, err := read()
	if err != nil {
		return err
	}
	if c.Bool("json") {
		noteProposal(c, shown)
	} else if err := cmdline.Print(c, nil, func(p *cmdline.Page) {
		for _, line := range rootfile.Describe(shown) {
			p.Linef("%s", line)
		}
	}); err != nil {
		return err
	}
	if err := checkSecretPath("key-file", c.String("key-file")); err != nil {
		return err
	}
	key, err := rootfile.ReadKey(c.String("key-file"), passphrase(c))
	if err != nil {
		return err
	}
	// Another key may have signed while this one's passphrase was being typed.
	proposal, err := read()
	if err == nil && proposal.ID() != shown.ID() {
		err = fmt.Errorf("%s has been replaced by another proposal since it was shown", path)
	}
	if err == nil {
		err = proposal.CheckSigner(key.Public())
	}
	if err == nil {
		proposal.Root, err = proposal.With(proposal.Sign(key))
	}
	if err == nil {
		err = rootfile.WriteProposal(path, proposal)
	}
	if err != nil {
		return err
	}
	return cmdline.Print(c, struct {
		ID       string `json:"id"`
		Key      string `json:"key"`
		Complete bool   `json:"complete"`
	}{proposal.ID().String(), key.Public().DID(), proposal.Complete()}, func(p *cmdline.Page) {
		p.Linef("Signed with %s.", key.Public().DID())
		p.Linef("%s", rootfile.Progress(proposal))
	})
}
