package main

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// maxSecretFile is the most that a node keeps in one entry.
const maxSecretFile = 32 << 10

func init() {
	vaultCommands = append(vaultCommands, putSecretCommand, getSecretCommand, listSecretsCommand, deleteSecretCommand, auditCommand)
}

func putSecretCommand() *cli.Command {
	return &cli.Command{
		Name:      "put",
		Usage:     "seal a secret for one of the node's agents",
		ArgsUsage: "AGENT NAME",
		Description: `The secret comes from --file, standard input or a prompt, and never from an argument,
which other users and the shell's history could see. One line of text loses its line
ending; anything else is kept byte for byte.

Examples:
  idmesh vault put billing openai:api_key
  idmesh vault put billing tls:key --file key.pem`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "file", Usage: "read the secret from `FILE`"},
			&cli.BoolFlag{Name: "raw", Usage: "keep even one line of text byte for byte"},
			passphraseFlag(),
		},
		Action: inVault(putSecret),
	}
}

func getSecretCommand() *cli.Command {
	return &cli.Command{
		Name:        "get",
		Usage:       "print one of an agent's secrets",
		ArgsUsage:   "AGENT NAME",
		Description: "Wallet and chain keys never leave this way.\n\nExample:\n  idmesh vault get billing openai:api_key",
		Flags:       []cli.Flag{passphraseFlag()},
		Action:      inVault(getSecret),
	}
}

func listSecretsCommand() *cli.Command {
	return &cli.Command{
		Name:        "list",
		Usage:       "list an agent's entries, without their secrets",
		ArgsUsage:   "AGENT",
		Description: "Example:\n  idmesh vault list billing",
		Flags:       []cli.Flag{passphraseFlag()},
		Action:      inVault(listSecrets),
	}
}

func deleteSecretCommand() *cli.Command {
	return &cli.Command{
		Name:        "delete",
		Usage:       "remove one of an agent's secrets",
		ArgsUsage:   "AGENT NAME",
		Description: "Example:\n  idmesh vault delete billing openai:api_key",
		Flags:       []cli.Flag{passphraseFlag()},
		Action:      inVault(deleteSecret),
	}
}

func auditCommand() *cli.Command {
	return &cli.Command{
		Name:        "audit",
		Usage:       "show who has used an agent's entries, the latest first",
		ArgsUsage:   "AGENT",
		Description: "Example:\n  idmesh vault audit billing --limit 20",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "limit", Usage: "show at most `N` lines", Value: 100},
			&cli.StringFlag{Name: "cursor", Usage: "go on from an earlier page's `CURSOR`"},
			passphraseFlag(),
		},
		Action: inVault(auditSecrets),
	}
}

// inVault runs action on the agent that is the first argument.
func inVault(action func(*cli.Context, *client.Client, identity.AgentID) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		agent, err := identity.ParseAgentID(strings.TrimSpace(c.Args().First()))
		if err != nil {
			return cmdline.Usagef("%w", err)
		}
		return evenOffline(func(c *cli.Context, api *client.Client) error { return action(c, api, agent) })(c)
	}
}

func entryName(c *cli.Context) string { return strings.TrimSpace(c.Args().Get(1)) }

func putSecret(c *cli.Context, api *client.Client, agent identity.AgentID) error {
	secret, err := readSecret(c)
	if err != nil {
		return err
	}
	defer clear(secret)
	stored, err := api.PutSecret(c.Context, agent, entryName(c), secret, false)
	if err != nil {
		return ifNotFound(err, "make the agent first, with `idmesh agent create` or `idmesh agent provision`")
	}
	return printStored(c, stored)
}

func readSecret(c *cli.Context) ([]byte, error) {
	if c.String("file") == "" && cmdline.IsTerminal(c.App.Reader) {
		return prompt(c, "Secret: ")
	}
	return parseSecretFile(c, "file", maxSecretFile, func(data []byte) ([]byte, error) {
		if c.Bool("raw") {
			return data, nil
		}
		secret := bareLine(data)
		if utf8.Valid(secret) && !bytes.Equal(bytes.TrimSpace(secret), bytes.TrimRight(secret, "\r\n")) {
			cmdline.Notef(c, "warning: the secret begins or ends with white space, which counts as part of it")
		}
		return secret, nil
	})
}

// bareLine takes from one line of text what an editor or a shell has added to it.
// Data of any other kind is returned whole.
func bareLine(data []byte) []byte {
	text, err := usertext.Decode(data)
	line := bytes.TrimRight(text, "\r\n")
	// Random bytes can pass for UTF-16, but not for ASCII in UTF-16.
	mangled := !utf8.Valid(data) && bytes.ContainsFunc(line, func(r rune) bool { return r > unicode.MaxASCII })
	if err != nil || mangled || bytes.ContainsFunc(line, unicode.IsControl) {
		return data
	}
	return line
}

func printStored(c *cli.Context, stored wire.Stored) error {
	return cmdline.Print(c, stored, func(p *cmdline.Page) { p.Linef("%s %s", stored.Outcome, stored.ID) })
}

func getSecret(c *cli.Context, api *client.Client, agent identity.AgentID) error {
	secret, err := api.Secret(c.Context, agent, entryName(c))
	if err != nil {
		return ifNotFound(err, "`idmesh vault list "+agent.String()+"` shows the names")
	}
	defer clear(secret)
	if !c.Bool("json") && !cmdline.IsTerminal(c.App.Writer) {
		_, err := c.App.Writer.Write(secret)
		return err
	}
	answer := wire.Secret{Name: entryName(c), Binary: secret}
	if utf8.Valid(secret) {
		answer.Value, answer.Binary = string(secret), nil
	}
	return cmdline.Print(c, answer, func(p *cmdline.Page) {
		for line := range bytes.Lines(secret) {
			p.Linef("%s", bytes.TrimSuffix(line, []byte("\n")))
		}
	})
}

func deleteSecret(c *cli.Context, api *client.Client, agent identity.AgentID) error {
	stored, err := api.DeleteSecret(c.Context, agent, entryName(c))
	if err != nil {
		return err
	}
	return printStored(c, stored)
}

func listSecrets(c *cli.Context, api *client.Client, agent identity.AgentID) error {
	list, err := api.Secrets(c.Context, agent)
	if err != nil {
		return err
	}
	return cmdline.Print(c, list, func(p *cmdline.Page) {
		p.Table("NAME", "UPDATED", "STATE")
		for _, e := range list.Entries {
			state := "node-only"
			if e.Revoked {
				state = "revoked"
			} else if e.Readable {
				state = "readable"
			}
			p.Row(e.Name, formatTime(e.UpdatedAt), state)
		}
	})
}

func auditSecrets(c *cli.Context, api *client.Client, agent identity.AgentID) error {
	page, err := api.VaultAudit(c.Context, agent, c.String("cursor"), c.Int("limit"))
	if err != nil {
		return err
	}
	if page.Next != "" {
		defer cmdline.Notef(c, "There are earlier lines; add --cursor %s", page.Next)
	}
	return cmdline.Print(c, page, func(p *cmdline.Page) {
		p.Table("TIME", "ACTION", "NAME", "ACTOR", "PURPOSE")
		for _, a := range page.Accesses {
			p.Row(formatTime(a.At), a.Action, a.Name, a.Actor, a.Purpose)
		}
	})
}
