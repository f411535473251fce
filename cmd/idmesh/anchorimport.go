package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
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
		if err := files.report.adopt(c, api, keys); err != nil {
			return err
		}
		signer, err := files.ownIssuer(c, api, keys)
		if err != nil {
			return err
		}
		if err := files.send(c, api, signer); err != nil {
			return err
		}
		return files.report.print(c)
	})(c)
}

// keysOfStore returns the secrets that go with the files. Pact's variables may be
// set all day, so they count only when a registry is imported.
func keysOfStore(c *cli.Context, files *anchorFiles) (node.PactKeys, error) {
	if !files.store && !c.IsSet("issuer-key-file") {
		if os.Getenv(secretKeyVariable) != "" {
			cmdline.Notef(c, "%s is not used, since this is not a registry's folder or %s.", secretKeyVariable, storedAnchors)
		}
		return node.PactKeys{}, nil
	}
	keys, err := pactKeys(c)
	if err == nil && keys.Issuer != nil && len(files.issuers) > 0 && !files.issuers[keys.Issuer.Public()] {
		err = cmdline.WithHint(fmt.Errorf("the issuer key %s signed none of these anchors", keys.Issuer.Public().Base58()),
			"give this registry's key, or none to import its anchors as another issuer's")
	}
	return keys, err
}

// ownIssuer returns the node's key if the files are that issuer's own, so that
// their unsigned revocations may be signed, and otherwise zero.
func (f *anchorFiles) ownIssuer(c *cli.Context, api *client.Client, keys node.PactKeys) (identity.PublicKey, error) {
	if keys.Issuer != nil {
		return keys.Issuer.Public(), nil
	}
	if !f.store && !c.Bool("sign-revocations") {
		return identity.PublicKey{}, nil
	}
	status, err := api.Status(c.Context)
	if err != nil {
		return identity.PublicKey{}, err
	}
	own, err := identity.ParsePublicKey(status.IssuerPublicKey)
	if others := len(f.issuers) > 1 || len(f.issuers) == 1 && !f.issuers[own]; others && !c.Bool("sign-revocations") {
		return identity.PublicKey{}, err
	}
	return own, err
}

func (f *anchorFiles) send(c *cli.Context, api *client.Client, signer identity.PublicKey) error {
	request := wire.ImportRequest{Publish: new(!c.Bool("no-publish")), SignRevocations: !signer.IsZero()}
	var sent []*dossier
	for _, d := range f.dossiers {
		if d.doubt != nil {
			f.report.count(d, wire.ImportResult{Refused: "its revocation is bad: " + d.doubt.Error()})
			continue
		}
		entry, err := d.entry(signer)
		if err != nil {
			return err
		}
		request.Anchors, sent = append(request.Anchors, entry), append(sent, d)
	}
	results, err := sendAnchors(c, api, request)
	if err != nil && len(results) > 0 {
		err = cmdline.WithHint(fmt.Errorf("after %d of %d anchors: %w", len(results), len(sent), err), "run the import again to finish it")
	}
	for i, result := range results {
		f.report.count(sent[i], result)
	}
	return err
}

// sendAnchors is [client.Client.ImportAnchors] with progress after each batch.
func sendAnchors(c *cli.Context, api *client.Client, request wire.ImportRequest) (results []wire.ImportResult, _ error) {
	progress := cmdline.Track(c, "Importing anchors")
	defer progress.Stop()
	all := request.Anchors
	for request.Anchors = range slices.Chunk(all, wire.MaxImportAnchors) {
		progress.Set(int64(len(results)), int64(len(all)))
		answered, err := api.ImportAnchors(c.Context, request)
		if results = append(results, answered...); err != nil {
			return results, err
		}
	}
	return results, nil
}

func (d *dossier) entry(signer identity.PublicKey) (entry wire.ImportAnchor, _ error) {
	if d.attestation != nil {
		entry.Attestation = d.attestation.JSON()
	}
	for _, r := range d.revocations {
		// Pact also keeps revocations of anchors that are not in its store.
		r.Issuer = cmp.Or(r.Issuer, signer)
		text, err := r.MarshalJSON()
		if err != nil {
			return entry, err
		}
		entry.Revocations = append(entry.Revocations, text)
	}
	return entry, nil
}

// importReport counts each anchor once, and its revocations as one.
type importReport struct {
	Anchors     importTally   `json:"anchors"`
	Revocations importTally   `json:"revocations"`
	Refused     []importFault `json:"refused"`
	Untrusted   []string      `json:"untrusted_issuers"`
	Adopted     *wire.Adopted `json:"adopted,omitzero"`

	unsigned bool // some refusal was of revocations that nobody had signed
}

type importTally struct {
	Imported int `json:"imported"`
	Present  int `json:"already_present"`
	Refused  int `json:"refused"`
}

type importFault struct {
	filePlace
	AnchorID anchors.ID `json:"anchor_id,omitzero"`
	Cause    string     `json:"error"`
}

func (t *importTally) take(isNew bool) {
	if isNew {
		t.Imported++
	} else {
		t.Present++
	}
}

func (r *importReport) refuse(tally *importTally, place filePlace, id anchors.ID, cause string) {
	tally.Refused++
	r.Refused = append(r.Refused, importFault{place, id, cause})
}

func (r *importReport) count(d *dossier, result wire.ImportResult) {
	revoked := len(d.revocations) > 0
	if result.Refused != "" && revoked && d.doubt == nil && !slices.ContainsFunc(d.revocations, anchors.Revocation.Signed) {
		r.unsigned = true
	}
	switch {
	case result.Refused != "" && d.attestation == nil:
		r.refuse(&r.Revocations, d.revoked, d.id, result.Refused)
	case result.Refused != "" && revoked:
		r.refuse(&r.Anchors, d.stated, d.id, fmt.Sprintf("%s (%s)", result.Refused, d.revoked))
		r.Revocations.Refused++
	case result.Refused != "":
		r.refuse(&r.Anchors, d.stated, d.id, result.Refused)
	default:
		if revoked {
			r.Revocations.take(result.NewRevocation)
		}
		if d.attestation != nil {
			r.Anchors.take(result.NewAnchor)
			if issuer := d.attestation.Issuer.Base58(); !result.IssuerTrusted && !slices.Contains(r.Untrusted, issuer) {
				r.Untrusted = append(r.Untrusted, issuer)
			}
		}
	}
}

func (r *importReport) adopt(c *cli.Context, api *client.Client, keys node.PactKeys) error {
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

func (r *importReport) print(c *cli.Context) error {
	slices.SortStableFunc(r.Refused, func(a, b importFault) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	for _, fault := range r.Refused {
		cmdline.Notef(c, "%s: %s", fault.filePlace, fault.Cause)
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
	if r.unsigned && r.Adopted == nil {
		return cmdline.WithHint(err, "to sign revocations that are your own, pass --issuer-key-file, or --sign-revocations if the node has the key")
	}
	return err
}
