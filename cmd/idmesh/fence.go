package main

import "github.com/urfave/cli/v2"

// forceFlag belongs on every command that writes a kind of record which older members
// cannot read. Its value goes in the request's "force".
func forceFlag() cli.Flag {
	return &cli.BoolFlag{Name: "force", Usage: "go ahead although a member runs an older idmesh or has not been heard from"}
}
