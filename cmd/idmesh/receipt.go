package main

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/internal/receipt"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

func init() { commands = append(commands, receiptCommand) }

func receiptCommand() *cli.Command {
	witnesses := func() cli.Flag {
		return &cli.IntFlag{Name: "witnesses", Usage: "require `N` members to have signed besides the first", Value: receipt.DefaultWitnesses}
	}
	return &cli.Command{
		Name:  "receipt",
		Usage: "prove later, offline, that a key was good when it signed",
		Subcommands: []*cli.Command{{
			Name:      "make",
			Usage:     "have several members sign that a key is active now",
			ArgsUsage: "QUERY",
			Description: `QUERY is what resolve takes. The receipt shows that the bytes of --message existed while the
key was good, so they must include the key's signature. Only their SHA-256 leaves this machine.

Example:
  idmesh receipt make billing@acme --message signed.json --witnesses 2 > receipt.txt`,
			Flags:  []cli.Flag{&cli.StringFlag{Name: "message", Usage: "cover the bytes of `FILE`"}, witnesses()},
			Action: makeReceipt,
		}, {
			Name:      "verify",
			Usage:     "check a receipt, with no node",
			ArgsUsage: "FILE",
			Description: `The exit status is 0 if enough present members signed the receipt. If --message is a signed
event, its signature must be by the receipt's key, too.

Example:
  idmesh peer list --json > members.json
  idmesh receipt verify receipt.txt --members members.json --witnesses 2 --message signed.json`,
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "members", Usage: "trust the members in `FILE`, as idmesh peer list --json prints them", Required: true},
				&cli.StringFlag{Name: "message", Usage: "require the receipt to cover the bytes of `FILE`"}, witnesses(),
			},
			Action: verifyReceipt,
		}},
	}
}

// receiptFlags reads what both commands take. The message is nil if none was given.
func receiptFlags(c *cli.Context) (witnesses int, _ *receipt.Message, _ error) {
	if witnesses = c.Int("witnesses"); witnesses < 0 || witnesses > receipt.MaxWitnesses {
		return 0, nil, cmdline.Usagef("--witnesses must be from 0 to %d", receipt.MaxWitnesses)
	}
	if !c.IsSet("message") {
		return witnesses, nil, nil
	}
	message, err := parseFile(c, c.String("message"), maxListFile, receipt.ReadMessage)
	return witnesses, &message, err
}

func makeReceipt(c *cli.Context) error {
	witnesses, message, err := receiptFlags(c)
	if err != nil {
		return err
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	request := wire.ReceiptRequest{Query: c.Args().First(), Witnesses: &witnesses}
	if message != nil {
		request.MessageSHA256 = message.Digest.String()
	}
	made, err := api.MakeReceipt(c.Context, request)
	if err != nil {
		return ifNotFound(err, whereToLook(request.Query))
	}
	var signers []peer.ID
	for _, text := range made.Signers {
		signer, _ := peer.Decode(text) // Open refuses the empty id
		signers = append(signers, signer)
	}
	statement, signers, err := receipt.Open([]byte(made.Receipt), signers, witnesses)
	if err != nil {
		return fmt.Errorf("the node sent a bad receipt: %w", err)
	}
	if message != nil {
		if err := statement.Covers(*message); err != nil {
			return err
		}
	}
	return cmdline.Print(c, receipt.Describe([]byte(made.Receipt), statement, signers), func(p *cmdline.Page) {
		for line := range strings.Lines(made.Receipt) {
			p.Linef("%s", strings.TrimSuffix(line, "\n"))
		}
	})
}

func verifyReceipt(c *cli.Context) error {
	witnesses, message, err := receiptFlags(c)
	if err != nil {
		return err
	}
	text, err := parseFile(c, c.Args().First(), 4*receipt.MaxSize, receiptText)
	if err != nil {
		return err
	}
	members, err := parseFile(c, c.String("members"), maxMembersFile, presentMembers)
	if err != nil {
		return err
	}
	statement, signers, err := receipt.Open(text, slices.Collect(maps.Keys(members)), witnesses)
	if err == nil && message != nil {
		err = statement.Covers(*message)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", fileName(c.Args().First()), err)
	}
	described := receipt.Describe(text, statement, signers)
	switch {
	case message == nil && statement.Message != nil:
		cmdline.Notef(c, "warning: the receipt covers a message, which was not checked; give it with --message")
	case message != nil && message.Signer.IsZero():
		cmdline.Notef(c, "warning: the message is not a signed event, so check yourself that it holds a signature by this key")
	}
	return cmdline.Print(c, described, func(p *cmdline.Page) {
		p.Field("agent", described.Handle)
		p.Field("did", described.DID)
		p.Field("active at", formatTime(described.Time))
		p.Field("message", described.MessageSHA256)
		p.Field("mesh", described.Mesh)
		p.Table("SIGNED BY", "PEER ID")
		for _, id := range signers {
			p.Row(members[id], id.String())
		}
	})
}

// receiptText undoes what shells and editors do to a text file, and takes the output of --json too.
func receiptText(data []byte) ([]byte, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	var made wire.KeyReceipt
	if json.Unmarshal(text, &made) == nil {
		text = []byte(made.Receipt)
	}
	var tidy []byte
	for line := range bytes.Lines(bytes.TrimSpace(text)) {
		tidy = append(append(tidy, bytes.TrimSpace(line)...), '\n')
	}
	return tidy, nil
}

// presentMembers returns their names. An ejected member's key may be a thief's, so it
// counts for nothing, whatever the receipt's date.
func presentMembers(data []byte) (map[peer.ID]string, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	if err := usertext.CheckJSON(text); err != nil {
		return nil, err
	}
	var list struct { // the other fields of wire.Peers decide nothing, so they may be in any form
		Peers []struct {
			Name   string `json:"name"`
			PeerID string `json:"peer_id"`
			Role   string `json:"role"`
		} `json:"peers"`
	}
	if json.Unmarshal(text, &list) != nil || len(list.Peers) == 0 {
		return nil, errors.New("this is not a list of members, as `idmesh peer list --json` prints it")
	}
	names, ejected := map[peer.ID]string{}, map[peer.ID]bool{}
	for i, member := range list.Peers {
		id, err := peer.Decode(member.PeerID)
		if err != nil {
			return nil, fmt.Errorf("the peer_id of member %d is not a peer id", i+1)
		}
		switch journal.Role(strings.ToLower(strings.TrimSpace(member.Role))) {
		case journal.RoleFounder, journal.RoleSteward, journal.RoleMember:
			names[id] = member.Name
		case journal.RoleEjected:
			ejected[id] = true
		default:
			return nil, fmt.Errorf("the role of member %d is %.40q, and must be founder, steward, member or ejected", i+1, member.Role)
		}
	}
	maps.DeleteFunc(names, func(id peer.ID, _ string) bool { return ejected[id] }) // it may be listed twice
	return names, nil
}
