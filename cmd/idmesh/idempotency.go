package main

import (
	"context"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/node/client"
)

func idempotencyFlag() cli.Flag {
	return &cli.StringFlag{Name: "idempotency-key", Usage: "create nothing more if the command is run again within a day with this `KEY`"}
}

// repeatable returns the context for a command that has an [idempotencyFlag].
func repeatable(c *cli.Context) context.Context {
	return client.WithIdempotencyKey(c.Context, c.String("idempotency-key"))
}
