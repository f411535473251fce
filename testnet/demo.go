package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Step is a step of the demo that has been done and checked.
type Step struct {
	Did string
	// Detail is the name or id that the step made, if any.
	Detail string
	Took   time.Duration
}

// Demo starts three nodes and a chain in a temporary folder, takes three agents
// through their lives, and reports each step. It leaves nothing behind, however
// it ends. The programs are as for [UpWithChain], and the second is required.
func Demo(ctx context.Context, program, chainProgram string, report func(Step)) (err error) {
	if chainProgram == "" {
		return errors.New("the demo needs a program to run its chain")
	}
	dir, err := os.MkdirTemp("", "idmesh-demo-")
	if err != nil {
		return err
	}
	d := &demo{dir: dir, program: program, chainProgram: chainProgram}
	defer func() { err = errors.Join(err, d.cleanUp(context.WithoutCancel(ctx))) }()
	for _, step := range d.steps() {
		began := time.Now()
		detail, err := step.do(ctx)
		if err != nil {
			return fmt.Errorf("the step %q failed: %w", step.did, err)
		}
		report(Step{step.did, detail, time.Since(began)})
	}
	return nil
}

type demo struct {
	dir, program string
	chainProgram string
	net          *Net
	n1, n2, n3   *client.Client
	agent        identity.AgentID
	key, next    *identity.PrivateKey
	anchor       *anchors.Attestation
	wallet       demoWallet
	ledger       demoLedger
}

type demoStep struct {
	did string
	do  func(context.Context) (detail string, err error)
}

func (d *demo) steps() []demoStep {
	return []demoStep{
		{"n1 founds a mesh, n2 and n3 join it, and an EVM chain starts", d.up},
		{"An agent registers on n1 by challenge and response", d.register},
		{"n3 resolves it by DID and by public key", d.resolve},
		{"n2 issues an anchor for its key", d.issue},
		{"n3 shows the anchor", d.seeAnchor(false)},
		{"The key rotates on n1", d.rotate},
		{"On n3, the old DID leads to the new", d.follow},
		{"An operator provisions a wallet on n1, with a token", d.provision},
		{"n1 mints the token, and n3 shows it", d.seeToken},
		{"The token is read back from the chain", d.readToken},
		{"The operator revokes the wallet at n2, with no API key", d.revokeWallet},
		{"n1 burns the token, as n3 and the chain both show", d.seeBurn},
		{"n2 puts a gate before its ledger, for n1's agents with a KYB anchor", d.openGate},
		{"An agent of n1 calls the ledger, and is refused for lack of an anchor", d.beRefused},
		{"n2 issues an anchor for that agent", d.anchorCaller},
		{"It gets an OAuth token, is let in, and opens a stream", d.beLetIn},
		{"Its key is revoked at n3", d.revokeCaller},
		{"The gate closes its stream, and shuts it out", d.beShutOut},
		{"n3 is stopped", d.on("n3", (*Net).Stop)},
		{"n2 revokes the anchor, and n1 hears of it", d.revokeAnchor},
		{"n2 is stopped", d.on("n2", (*Net).Stop)},
		{"n3 comes back", d.on("n3", (*Net).Start)},
		{"n3 learns of the revocation from n1", d.seeAnchor(true)},
		{"n2 comes back", d.on("n2", (*Net).Start)},
		{"n1, the first agent's home, is stopped", d.on("n1", (*Net).Stop)},
		{"The key revokes itself at n2, with no API key", d.revokeKey},
		{"n3 sees that the key is revoked", d.seeRevoked},
	}
}

func (d *demo) cleanUp(ctx context.Context) error {
	d.ledger.close()
	if d.net != nil {
		if err := d.net.Down(ctx); err != nil {
			return fmt.Errorf("cleaning up %s: %w", d.dir, err)
		}
	}
	return os.RemoveAll(d.dir)
}

func (d *demo) on(name string, act func(*Net, context.Context, string) error) func(context.Context) (string, error) {
	return func(ctx context.Context) (string, error) { return "", act(d.net, ctx, name) }
}

func (d *demo) up(ctx context.Context) (_ string, err error) {
	if d.net, err = UpWithChain(ctx, d.dir, d.program, 3, d.chainProgram); err != nil {
		return "", err
	}
	nodes, err := d.net.Status(ctx)
	if err != nil {
		return "", err
	}
	for i, api := range []**client.Client{&d.n1, &d.n2, &d.n3} {
		if *api, err = nodes[i].Client(); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("processes %d, %d and %d", nodes[0].PID, nodes[1].PID, nodes[2].PID), nil
}

func (d *demo) register(ctx context.Context) (_ string, err error) {
	if d.agent, err = identity.ParseAgentID("billing"); err != nil {
		return "", err
	}
	d.key = identity.GenerateKey(identity.Ed25519)
	agent, err := d.n1.Register(ctx, d.agent, d.key, time.Time{})
	if err != nil {
		return "", err
	}
	return agent.Handle + " is " + agent.DID, expect("the new key's status", agent.KeyStatus, identity.Active)
}

// resolve asks once: a node that does not know a key asks the mesh before it answers.
func (d *demo) resolve(ctx context.Context) (string, error) {
	for _, query := range []string{d.key.Public().DID(), d.key.Public().String()} {
		if _, err := d.askN3(ctx, query, identity.Active); err != nil {
			return "", err
		}
	}
	return "", nil
}

// askN3 checks that query has the given status on n3, and names the demo's agent.
func (d *demo) askN3(ctx context.Context, query string, want identity.Status) (wire.Resolution, error) {
	answer, err := d.n3.Resolve(ctx, query, 0)
	if err != nil {
		return answer, err
	}
	if !slices.ContainsFunc(answer.Agents, func(a wire.Agent) bool { return a.Handle == d.agent.String()+"@n1" }) {
		return answer, fmt.Errorf("n3 does not name the agent for %s", query)
	}
	return answer, expect("the status of "+query, answer.Status, want)
}

func (d *demo) issue(ctx context.Context) (_ string, err error) {
	d.anchor, err = d.n2.IssueAnchor(ctx, wire.IssueRequest{
		Subject: d.key.Public().Base58(), Type: string(anchors.KYBVerified), Method: "kyb",
		DisplayName: "Example Billing Ltd", Payload: []byte(`{"scope":"payments"}`),
	})
	if err != nil {
		return "", err
	}
	return d.anchor.ID.String(), expect("the anchor's subject", d.anchor.Subject, d.key.Public())
}

func (d *demo) seeAnchor(revoked bool) func(context.Context) (string, error) {
	return func(ctx context.Context) (string, error) { return "", d.awaitAnchor(ctx, d.n3, revoked) }
}

func (d *demo) awaitAnchor(ctx context.Context, api *client.Client, revoked bool) error {
	return until(ctx, patience, func() error {
		list, err := api.Anchors(ctx, d.key.Public(), false)
		if err != nil {
			return err
		}
		if len(list) != 1 || list[0].Attestation.ID != d.anchor.ID {
			return errors.New("the node does not list the anchor")
		}
		return expect("the anchor's revoked flag", list[0].Revoked, revoked)
	})
}

func (d *demo) rotate(ctx context.Context) (string, error) {
	d.next = identity.GenerateKey(identity.Ed25519)
	agent, err := d.n1.Rotate(ctx, d.agent, d.key, d.next, time.Time{})
	if err != nil {
		return "", err
	}
	return agent.Handle + " is now " + agent.DID, expect("the agent's DID", agent.DID, d.next.Public().DID())
}

func (d *demo) follow(ctx context.Context) (string, error) {
	return "", until(ctx, patience, func() error {
		old, err := d.askN3(ctx, d.key.Public().DID(), identity.Rotated)
		if err != nil {
			return err
		}
		if err := expect("the successor", old.Successor, d.next.Public().DID()); err != nil {
			return err
		}
		_, err = d.askN3(ctx, old.Successor, identity.Active)
		return err
	})
}

func (d *demo) revokeAnchor(ctx context.Context) (string, error) {
	if _, err := d.n2.RevokeAnchor(ctx, d.anchor.ID, "KYB lapsed"); err != nil {
		return "", err
	}
	return "", d.awaitAnchor(ctx, d.n1, true)
}

func (d *demo) revokeKey(ctx context.Context) (string, error) {
	ended, err := d.n2.WithAPIKey("").RevokeKey(ctx, d.next)
	if err != nil {
		return "", err
	}
	return "", expect("the key's status", ended.Status, identity.Revoked)
}

func (d *demo) seeRevoked(ctx context.Context) (string, error) {
	return "", until(ctx, patience, func() error {
		_, err := d.askN3(ctx, d.next.Public().DID(), identity.Revoked)
		return err
	})
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s is %v, not %v", what, got, want)
	}
	return nil
}
