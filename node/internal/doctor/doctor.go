// Package doctor is a node's half of `idmesh doctor`: what it can find wrong with
// its store, peers, clock and gas keys, and what to do about each.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Node is the parts that are examined.
type Node struct {
	Journal  *journal.Journal
	Mesh     *p2p.Mesh
	Registry *registry.Registry
	Keys     *apikey.Store
	Secrets  *secrets.Store
	Minting  *minting.Minting
}

// Examine returns every finding, good or bad. It reads the whole store.
func (n Node) Examine(ctx context.Context) ([]wire.Check, error) {
	checks := []wire.Check{n.checkStore()}
	if !checks[0].OK {
		return checks, nil // nothing else can be believed
	}
	checkSecrets := func() (wire.Check, error) { return n.checkSecrets(ctx) }
	for _, check := range []func() (wire.Check, error){n.checkOwnLog, n.checkRoot, n.checkHeldKeys, checkSecrets, n.checkIssuer, n.checkTrust} {
		result, err := check()
		if err != nil {
			return nil, err
		}
		checks = append(checks, result)
	}
	stranded, err := n.checkStranded()
	if err != nil {
		return nil, err
	}
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return slices.Concat(checks, stranded, n.checkCopy(), n.checkPeers(waiting), n.checkClocks(ctx), n.checkGas(waiting)), nil
}

// finding passes if there are no subjects. Otherwise bad, which takes their
// number, is the detail.
func finding(name string, subjects []string, good, bad, advice string) wire.Check {
	if len(subjects) == 0 {
		return wire.Check{Name: name, OK: true, Detail: good}
	}
	return wire.Check{Name: name, Detail: fmt.Sprintf(bad, len(subjects)), Advice: advice, Subjects: subjects}
}

func (n Node) checkStore() wire.Check {
	if err := n.Journal.Verify(); err != nil {
		return wire.Check{Name: "store", Detail: err.Error(), Advice: "restore a backup, or run `idmesh doctor --refill` once the node has stopped"}
	}
	return wire.Check{Name: "store", OK: true, Detail: "every file matches its checksums"}
}

// checkSecrets finds wallets that the mesh remembers and the vault does not.
// A wallet's other entries stay even if its key is handed to the operator.
func (n Node) checkSecrets(ctx context.Context) (wire.Check, error) {
	var lacking []string
	for after := ""; ; {
		page, err := n.Registry.Agents(ctx, after, 0, agentPage)
		if errors.Is(err, registry.ErrStale) {
			return wire.Check{Name: "secrets", Detail: "the agents cannot be listed while blocks are lost", Advice: "run doctor again once they are back"}, nil
		}
		if err != nil || len(page) == 0 {
			return finding("secrets", lacking, "every wallet has its entries in the vault", "agents whose secrets the vault lacks: %d",
				"restore a later backup, or have their operators sign with their own copy of the key or revoke them"), err
		}
		for _, a := range page {
			if after = a.ID.String(); a.Wallet == nil || a.Ended {
				continue
			}
			if held, err := n.Secrets.Holds(a.ID); err != nil {
				return wire.Check{}, err
			} else if !held {
				lacking = append(lacking, after)
			}
		}
	}
}

func (n Node) checkHeldKeys() (wire.Check, error) {
	keys, err := n.Keys.List()
	var held []string
	for _, k := range keys {
		if k.Held {
			held = append(held, k.ID)
		}
	}
	return finding("api-keys", held, "none is held", "held since a restore: %d",
		"confirm those that are still good with `idmesh apikey confirm ID`, and revoke the rest"), err
}
