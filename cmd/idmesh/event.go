package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/verdict"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, signCommand, verifyCommand) }

func signCommand() *cli.Command {
	return &cli.Command{
		Name:      "sign",
		Usage:     "sign an OpenIntent event with an agent's key",
		ArgsUsage: "[FILE]",
		Description: `FILE, or standard input, is a JSON object with event_type and actor. Give it an id and a
created_at too, since nothing can be added once it is signed. It needs no node.

Example:
  idmesh sign --user billing event.json > signed.json`,
		Flags:  []cli.Flag{&cli.StringFlag{Name: "user", Usage: "sign with the key of agent `ID`", Required: true}, passphraseFlag()},
		Action: signEventFile,
	}
}

func verifyCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "check who signed an OpenIntent event",
		ArgsUsage: "[FILE]",
		Description: `The exit status is 0 if a key of the event's actor signed FILE, or standard input, and that key
is not revoked or in conflict. With --offline, or a home with no node, only the signature is checked.

Examples:
  idmesh verify signed.json
  idmesh verify signed.json --from acme --current`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "from", Usage: "the `NODE` that is the actor's home"},
			&cli.BoolFlag{Name: "current", Usage: "fail unless the key is still the actor's, and good"},
			&cli.BoolFlag{Name: "offline", Usage: "check the signature, and not whose key made it"},
		},
		Action: verifyEventFile,
	}
}

// eventFile is an event, and the JSON that it was read from.
type eventFile struct {
	identity.Event
	json []byte
}

func readEvent(c *cli.Context) (eventFile, error) {
	return parseFile(c, cmp.Or(c.Args().First(), "-"), maxPayloadFile, func(data []byte) (eventFile, error) {
		text, err := usertext.Decode(data)
		if err != nil {
			return eventFile{}, err
		}
		if bad, ok := errors.AsType[*jsontext.SyntacticError](json.Unmarshal(text, new(jsontext.Value))); ok {
			line, column := usertext.Position(text, int(bad.ByteOffset))
			return eventFile{}, fmt.Errorf("line %d, column %d: not one JSON object: %w", line, column, bad.Err)
		}
		event, err := identity.ParseEvent(text)
		return eventFile{event, text}, err
	})
}

func signEventFile(c *cli.Context) (err error) {
	id, err := identity.ParseAgentID(strings.TrimSpace(c.String("user")))
	if err != nil {
		return cmdline.Usagef("--user: %w", err)
	}
	event, err := readEvent(c)
	if err != nil {
		return err
	}
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	user, err := keyring.New(home, passphrase(c)).Open(id)
	if errors.Is(err, fs.ErrNotExist) {
		return cmdline.WithHint(err, "sign with the --home that holds the key, or make one with `idmesh agent create %s`", id)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	warnIfDue(c, user)
	key, err := user.SigningKey(time.Now())
	if err != nil {
		return rotateHint(c, user, err)
	}
	defer key.Wipe()
	signed, err := identity.SignEvent(key, event.json, time.Now())
	if err != nil {
		return err
	}
	if actor, _, _ := strings.Cut(event.Actor, "@"); actor != id.String() {
		cmdline.Notef(c, "warning: the actor is %q, so a node will refuse a signature by %s", event.Actor, id)
	}
	if _, rotating := user.Pending(); rotating {
		cmdline.Notef(c, "warning: a rotation was interrupted, so this key may be over; complete it with `idmesh agent rotate %s`", id)
	}
	return cmdline.Print(c, jsontext.Value(signed), nil)
}

func verifyEventFile(c *cli.Context) error {
	needsNode := c.Bool("current") || c.IsSet("from")
	if needsNode && c.Bool("offline") {
		return cmdline.Usagef("--current and --from need a node, so they do not go with --offline")
	}
	event, err := readEvent(c)
	if err != nil {
		return err
	}
	// A bad signature is a "no" that needs no node.
	_, signer, err := identity.VerifyEvent(event.json)
	if err != nil {
		return reportEvent(c, wire.EventVerdict{Reason: err.Error(), VerifiedAt: time.Now().UTC()})
	}
	if !c.Bool("offline") {
		api, err := connect(c)
		if err == nil {
			answer, err := api.VerifyEvent(c.Context, event.json, c.String("from"))
			if err != nil {
				return err
			}
			return reportEvent(c, answer)
		}
		// A node that is merely down must not turn a "no" into a "yes".
		if needsNode || !errors.Is(err, node.ErrNotInitialised) {
			return err
		}
	}
	cmdline.Notef(c, "warning: no node was asked whether this key is that of %q, or still good", event.Actor)
	result := struct {
		SignatureValid bool   `json:"signature_valid"`
		SignerDID      string `json:"signer_did"`
	}{true, signer.DID()}
	return cmdline.Print(c, result, func(p *cmdline.Page) {
		p.Field("signature", "valid")
		p.Field("did", result.SignerDID)
	})
}

func reportEvent(c *cli.Context, v wire.EventVerdict) error {
	if err := cmdline.Print(c, v, func(p *cmdline.Page) {
		p.Field("valid", v.Valid)
		p.Field("agent", v.Handle)
		p.Field("did", v.SignerDID)
		p.Field("key status", v.KeyStatus)
	}); err != nil {
		return err
	}
	warning, err := verdict.OnEvent(v, c.Bool("current"))
	if warning != "" {
		cmdline.Notef(c, "warning: %s", warning)
	}
	return err
}
