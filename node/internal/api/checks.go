package api

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/node/wire"
)

const (
	// checkPatience is how long the checks wait for a first dial of a member, which
	// gives up after ten seconds, and for a first answer from a chain.
	checkPatience = 12 * time.Second
	checkPoll     = 50 * time.Millisecond
	// tolerableSkew is far above what NTP leaves, and small beside a usual max_age.
	tolerableSkew = 5 * time.Second
)

// checks is the node's half of `idmesh doctor`. It reads the whole store.
func (s *server) checks(c *call) (int, any, error) {
	answer := wire.Checks{Checks: []wire.Check{s.checkStore()}}
	if !answer.Checks[0].OK {
		return http.StatusOK, answer, nil // nothing else can be believed
	}
	for _, check := range []func() (wire.Check, error){s.checkHeldKeys, s.checkSecrets} {
		result, err := check()
		if err != nil {
			return 0, nil, err
		}
		answer.Checks = append(answer.Checks, result)
	}
	ctx, cancel := context.WithTimeout(c.Context(), checkPatience)
	defer cancel()
	answer.Checks = slices.Concat(answer.Checks, s.checkPeers(ctx), s.checkClocks(c.Context()), s.checkGas(ctx))
	return http.StatusOK, answer, nil
}

// finding passes if there are no subjects. Otherwise bad, which takes their
// number, is the detail.
func finding(name string, subjects []string, good, bad, advice string) wire.Check {
	if len(subjects) == 0 {
		return wire.Check{Name: name, OK: true, Detail: good}
	}
	return wire.Check{Name: name, Detail: fmt.Sprintf(bad, len(subjects)), Advice: advice, Subjects: subjects}
}

func (s *server) checkStore() wire.Check {
	if err := s.Journal.Verify(); err != nil {
		return wire.Check{Name: "store", Detail: err.Error(), Advice: "restore a backup, or run `idmesh doctor --refill` once the node has stopped"}
	}
	return wire.Check{Name: "store", OK: true, Detail: "every file matches its checksums"}
}

// checkSecrets finds wallets that the mesh remembers and the vault does not.
// A wallet's other entries stay even if its key is handed to the operator.
func (s *server) checkSecrets() (wire.Check, error) {
	var lacking []string
	for after := ""; ; {
		page, err := s.Registry.Agents(after, 0, defaultPage)
		if err != nil || len(page) == 0 {
			return finding("secrets", lacking, "every wallet has its entries in the vault", "agents whose secrets the vault lacks: %d",
				"restore a later backup, or have their operators sign with their own copy of the key or revoke them"), err
		}
		for _, a := range page {
			if after = a.ID.String(); a.Wallet == nil || a.Ended {
				continue
			}
			if entries, err := s.Secrets.Store.List(a.ID); err != nil {
				return wire.Check{}, err
			} else if len(entries) == 0 {
				lacking = append(lacking, after)
			}
		}
	}
}

func (s *server) checkHeldKeys() (wire.Check, error) {
	keys, err := s.Keys.List()
	var held []string
	for _, k := range keys {
		if k.Held {
			held = append(held, k.ID)
		}
	}
	return finding("api-keys", held, "none is held", "held since a restore: %d",
		"confirm those that are still good with `idmesh apikey confirm ID`, and revoke the rest"), err
}
