package main

import (
	"errors"
	"io/fs"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
)

func overlapFlag() cli.Flag {
	return &cli.StringFlag{Name: "overlap", Usage: "keep the old key and its tokens good at services for `SPAN`, at most 24h", DefaultText: "none"}
}

// rotate keeps the successor on disk from before it is published until the node
// has acknowledged it. A second run sends the same one, so the old key never
// signs two.
func (a *agentCall) rotate() (_ agentKey, err error) {
	overlap, err := spanFlag(a.c, "overlap")
	if err != nil {
		return agentKey{}, err
	}
	if overlap > identity.MaxOverlap {
		return agentKey{}, cmdline.Usagef("--overlap: %s is over the limit of 24h", a.c.String("overlap"))
	}
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		return agentKey{}, cmdline.WithHint(err,
			"rotate with the --home that holds the key; if it is lost, use `idmesh agent recover`, "+
				"or with no recovery key run `idmesh agent revoke %s` and create the agent again", a.id)
	}
	if err != nil {
		return agentKey{}, err
	}
	defer func() { err = errors.Join(err, user.Close()) }()

	if _, pending := user.Pending(); pending {
		cmdline.Notef(a.c, "Resuming a rotation that was not finished.")
	}
	if err := a.chooseNext(user); err != nil {
		return agentKey{}, err
	}
	old, err := user.Key()
	if err != nil {
		return agentKey{}, err
	}
	defer old.Wipe()
	next, err := user.Next()
	if err != nil {
		return agentKey{}, err
	}
	defer next.Wipe()
	agent, err := a.api.RotateWithOverlap(a.c.Context, a.id, old, next, a.expires, overlap)
	if err == nil {
		err = user.Advance(time.Now(), false)
	}
	if err != nil {
		return agentKey{}, ifNotFound(a.retryHint(err, "rotate"), "a key rotates at its agent's own node; `idmesh agent list` shows this node's agents")
	}
	if overlap != 0 && agent.OverlapUntil == nil {
		cmdline.Notef(a.c, "warning: the old key has no overlap; an earlier attempt rotated it without one, or it has run out")
	}
	return keyOf(agent, user.Dir()), nil
}
