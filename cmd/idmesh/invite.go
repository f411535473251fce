package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/wire"
)

func inviteCommand() *cli.Command {
	return &cli.Command{
		Name:  "invite",
		Usage: "make an invite with which one node can join",
		Description: `Prints the invite, one line. It is a secret: whoever has it can join.
The node must be the founder or a steward, and must be running when the invite is used.

Examples:
  idmesh invite --name globex --ttl 1h
  idmesh init --home ./globex --join "$(idmesh invite)"`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "ttl", Usage: "keep the invite good for `SPAN`", DefaultText: "24h"},
			&cli.StringFlag{Name: "name", Usage: "give the new member this `NAME`, whatever it asks for"},
			&cli.StringFlag{Name: "url", Usage: "give the new member this public `URL`, whatever it asks for"},
			idempotencyFlag(),
		},
		Action: invite,
	}
}

func invite(c *cli.Context) error {
	request := wire.InviteRequest{Name: c.String("name"), URL: c.String("url")}
	ttl, err := spanFlag(c, "ttl")
	if err != nil {
		return err
	}
	if ttl > 0 {
		request.TTL = ttl.String()
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	made, err := api.Invite(repeatable(c), request)
	if err != nil {
		return err
	}
	cmdline.Notef(c, "Good for one `idmesh init --join INVITE` until %s.", formatTime(made.ExpiresAt))
	if made.LoopbackOnly {
		cmdline.Notef(c, "warning: the node listens on loopback only, so no other machine can use this invite; run it with --listen /ip4/0.0.0.0/tcp/7421")
	}
	return cmdline.Print(c, made, func(p *cmdline.Page) { p.Linef("%s", made.Invite) })
}
