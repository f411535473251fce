package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

func keyStatusCommand() *cli.Command {
	return &cli.Command{
		Name:  "key-status",
		Usage: "show a key's age, and when it must be rotated",
		Description: `The status is "ok", "due" after 330 days, or "expired" after 365. Exit status 1 means that
the key has expired, or that the node in use knows it to be over.

Example:
  idmesh vault key-status --user dexter`,
		Flags:  []cli.Flag{vaultUserFlag(), passphraseFlag()},
		Action: onUser(showKeyStatus),
	}
}

func showKeyStatus(c *cli.Context, user *keyring.User) error {
	kept, err := user.Unpublished()
	if err != nil {
		return err
	}
	now := time.Now()
	result := struct {
		userKey
		AgeDays     int             `json:"age_days"`
		Status      keyring.Age     `json:"status"`
		MeshStatus  identity.Status `json:"mesh_status,omitempty"`
		Unpublished int             `json:"unpublished_rotations"`
	}{describeUser(c, user), int(max(now.Sub(user.CreatedAt()), 0).Hours() / 24), user.Age(now), meshStatus(c, user), agentkeys.Owed(kept)}
	if err := cmdline.Print(c, result, func(p *cmdline.Page) {
		result.describe(p)
		p.Field("age", fmt.Sprintf("%d days", result.AgeDays))
		p.Field("status", result.Status)
		p.Field("in the mesh", result.MeshStatus)
		if result.Unpublished > 0 {
			p.Field("unpublished rotations", result.Unpublished)
		}
	}); err != nil {
		return err
	}
	if _, pending := user.Pending(); pending {
		cmdline.Notef(c, "warning: a rotation was not finished; run `%s`", rotateLine(c, user))
	}
	if result.MeshStatus == identity.Expired {
		cmdline.Notef(c, "warning: the key has expired in the mesh, so it cannot rotate; "+
			"as an admin of the agent's own node, run `idmesh agent revoke %[1]s --force`, then `idmesh agent create %[1]s`", user.ID())
	}
	if agentkeys.Spent(result.MeshStatus) {
		return fmt.Errorf("the status of the key in the mesh is %s", result.MeshStatus)
	}
	warnIfDue(c, user)
	return user.CheckAge(now)
}

// meshStatus returns "" if no node can say.
func meshStatus(c *cli.Context, user *keyring.User) identity.Status {
	api, err := nodeInUse(c)
	if api != nil {
		answer, failed := agentkeys.Resolve(c.Context, api, user.Public().DID())
		if err = failed; err == nil {
			return answer.Status
		}
	}
	if err != nil {
		cmdline.Notef(c, "warning: the key's status in the mesh is unknown: %v", err)
	}
	return ""
}
