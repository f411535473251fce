package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/anchorimport"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

func importAnchorsCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "take in another issuer's signed anchors, or a whole Pact registry",
		ArgsUsage: "[PATH...]",
		Description: `PATH is a file as for verify, or a Pact registry's folder; the default is $` + dataDirVariable + `.
Anchors keep their ids and become public to the mesh, for good. Running it again adds nothing.
Exits 1 if anything was refused. It works while the node is stopped, too.

With a registry's files, the node adopts $` + secretKeyVariable + ` as its issuer key
and $` + apiKeyVariable + ` as an API key, and signs the registry's revocations.

Examples:
  idmesh anchor import partner.json
  idmesh anchor import packages/registry/data --issuer-key-file .env.registry`,
		Flags: []cli.Flag{
			noPublishFlag(), issuerKeyFlag(),
			&cli.BoolFlag{Name: "sign-revocations", Usage: "revoke this node's own anchors on the unsigned word of any file"},
			passphraseFlag(),
		},
		Action: importAnchors,
	}
}

func importAnchors(c *cli.Context) error {
	paths := c.Args().Slice()
	if len(paths) == 0 {
		if paths = []string{os.Getenv(dataDirVariable)}; paths[0] == "" {
			return cmdline.Usagef("PATH is missing, and %s is not set", dataDirVariable)
		}
	}
	files, err := readAnchorFiles(c, paths)
	if err != nil {
		return err
	}
	keys, err := keysOfStore(c, files)
	if err != nil {
		return err
	}
	return evenOffline(func(c *cli.Context, api *client.Client) error {
		if err := adoptIssuer(c, api, keys, &files.Report); err != nil {
			return err
		}
		if err := sendAnchors(c, api, files, keys); err != nil {
			return err
		}
		return reportImport(c, &files.Report)
	})(c)
}

// keysOfStore returns the secrets that go with the files. Pact's variables may be
// set all day, so they count only when a registry is imported.
func keysOfStore(c *cli.Context, files *anchorimport.Set) (node.PactKeys, error) {
	if !files.IsStore() && !c.IsSet("issuer-key-file") {
		if os.Getenv(secretKeyVariable) != "" {
			cmdline.Notef(c, "%s is not used, since this is not a registry's folder or %s.", secretKeyVariable, anchorimport.StoredAnchors)
		}
		return node.PactKeys{}, nil
	}
	keys, err := pactKeys(c)
	if err == nil && keys.Issuer != nil && files.SignedByOthers(keys.Issuer.Public()) {
		err = cmdline.WithHint(fmt.Errorf("the issuer key %s signed none of these anchors", keys.Issuer.Public().Base58()),
			"give this registry's key, or none to import its anchors as another issuer's")
	}
	return keys, err
}

func sendAnchors(c *cli.Context, api *client.Client, files *anchorimport.Set, keys node.PactKeys) (err error) {
	var signer identity.PublicKey
	if keys.Issuer != nil {
		signer = keys.Issuer.Public()
	} else if signer, err = files.Signer(c.Context, api, c.Bool("sign-revocations")); err != nil {
		return err
	}
	progress := cmdline.Track(c, "Importing anchors")
	defer progress.Stop()
	err = files.Send(c.Context, api, signer, !c.Bool("no-publish"), progress.Set)
	if _, ok := errors.AsType[anchorimport.PartialError](err); ok {
		return cmdline.WithHint(err, "run the import again to finish it")
	}
	return err
}

func adoptIssuer(c *cli.Context, api *client.Client, keys node.PactKeys, r *anchorimport.Report) error {
	if keys.Issuer == nil && keys.APIKey == "" {
		return nil
	}
	adopted, err := api.AdoptIssuer(c.Context, keys.Issuer, keys.APIKey)
	if errors.Is(err, client.ErrPlainHTTP) {
		return cmdline.WithHint(err, "use an https URL, or import on the node's machine while the node is stopped")
	}
	if err != nil {
		return err
	}
	if r.Adopted = &adopted; adopted.Warning != "" {
		cmdline.Notef(c, "warning: %s: %s", apiKeyVariable, adopted.Warning)
	}
	if adopted.Previous != "" {
		cmdline.Notef(c, "New anchors are now signed by %s. Other members believe them after `idmesh trust add %[1]s`.", adopted.Issuer)
	}
	return nil
}

func reportImport(c *cli.Context, r *anchorimport.Report) error {
	slices.SortStableFunc(r.Refused, func(a, b anchorimport.Fault) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	for _, fault := range r.Refused {
		cmdline.Notef(c, "%s: %s", fault.Place, fault.Cause)
	}
	for _, issuer := range r.Untrusted {
		cmdline.Notef(c, "The node does not trust %s for all of its anchors. To list them, run `idmesh trust add %[1]s`.", issuer)
	}
	err := cmdline.Print(c, r, func(p *cmdline.Page) {
		if r.Adopted != nil {
			p.Field("issuer key", r.Adopted.Issuer)
			p.Field("api key id", r.Adopted.APIKeyID)
		}
		p.Table("KIND", "IMPORTED", "ALREADY-PRESENT", "REFUSED")
		p.Row("anchors", r.Anchors.Imported, r.Anchors.Present, r.Anchors.Refused)
		p.Row("revocations", r.Revocations.Imported, r.Revocations.Present, r.Revocations.Refused)
	})
	if err != nil || len(r.Refused) == 0 {
		return err
	}
	err = fmt.Errorf("refused %d of the entries; the rest are in", len(r.Refused))
	if r.Unsigned && r.Adopted == nil {
		return cmdline.WithHint(err, "to sign revocations that are your own, pass --issuer-key-file, or --sign-revocations if the node has the key")
	}
	return err
}

// readAnchorFiles reads files and the folders of Pact registries.
func readAnchorFiles(c *cli.Context, paths []string) (*anchorimport.Set, error) {
	files := anchorimport.NewSet()
	var read []string
	for _, path := range anchorimport.Paths(paths) {
		if slices.Contains(read, path) {
			continue
		}
		read = append(read, path)
		file, err := parseFile(c, path, maxListFile, func(data []byte) (anchors.File, error) {
			defer cmdline.Track(c, "Reading anchors").Stop()
			return anchors.ParseWithRevocations(data)
		})
		if err != nil {
			return nil, err
		}
		if err := files.Add(fileName(path), file); err != nil {
			return nil, cmdline.WithHint(err, "nothing was imported, since a revoked anchor could pass as good; mend or delete that line")
		}
	}
	if files.Empty() {
		return nil, fmt.Errorf("%s: the file holds no attestation", fileName(read[0]))
	}
	return files, nil
}
