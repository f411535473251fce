//go:build compat

// Command client uses a node through the Go client and the guard, and exits 1 at
// the first wrong answer. The tests compile it against each earlier release, so it
// may use only what the oldest has.
//
//	client URL ADMIN_KEY AUDIENCE DIR
//
// The node must be named n1 and let its agents log in to AUDIENCE. DIR is for key files.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"log"
	"os"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/guard"
	"github.com/idmesh/idmesh/node/wire"
)

func main() {
	log.SetFlags(log.Lshortfile)
	if len(os.Args) != 5 {
		log.Fatal("usage: client URL ADMIN_KEY AUDIENCE DIR")
	}
	ctx, api := context.Background(), got(client.New(os.Args[1], os.Args[2]))
	for _, use := range []func(context.Context, *client.Client){useKeys, useAnchors, useLifecycle, useWallets, useOperations} {
		use(ctx, api)
	}
	useAgent(ctx, api, os.Args[3], os.Args[4])
}

// got ends the program at an error, and names the caller's line.
func got[T any](value T, err error) T {
	if err != nil {
		_ = log.Output(2, err.Error())
		os.Exit(1)
	}
	return value
}

// want ends the program at a wrong value, and names the caller's line.
func want[T comparable](value, wanted T) {
	if value != wanted {
		_ = log.Output(2, fmt.Sprintf("want %v, got %v", wanted, value))
		os.Exit(1)
	}
}

// refusal returns the code with which the node refused a call.
func refusal[T any](_ T, err error) string {
	if refused, ok := errors.AsType[*client.Error](err); ok {
		return refused.Code
	}
	return fmt.Sprint("no refusal, but ", err)
}

func newAgent(ctx context.Context, api *client.Client, name string) (identity.AgentID, *identity.PrivateKey) {
	id, key := got(identity.ParseAgentID(name)), identity.GenerateKey(identity.Ed25519)
	want(got(api.Register(ctx, id, key, time.Time{})).Handle, name+"@n1")
	return id, key
}

func useKeys(ctx context.Context, api *client.Client) {
	id, first := newAgent(ctx, api, "go.keys")
	second, expiry := identity.GenerateKey(identity.Ed25519), time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)
	want(refusal(api.Register(ctx, id, second, time.Time{})), "already_registered")
	want(refusal(api.WithAPIKey("").Rotate(ctx, id, first, second, expiry)), "unauthorized")
	want(got(api.Rotate(ctx, id, first, second, expiry)).KeyExpiresAt.Equal(expiry), true)
	want(got(api.Identity(ctx, "go.keys")).DID, second.Public().DID())
	want(got(api.Resolve(ctx, first.Public().DID(), time.Hour)).Successor, second.Public().DID())
	want(got(api.ResolveDID(ctx, second.Public().DID())).Document.ID, second.Public().DID())
	want(refusal(api.Resolve(ctx, "go.nobody", 0)), "not_found")

	next, stop := iter.Pull2(api.Watch(ctx))
	defer stop()
	change := func() wire.Change {
		c, err, _ := next()
		return got(c, err)
	}
	want(change().Kind, wire.KindReset)
	want(got(api.WithAPIKey("").RevokeKey(ctx, second)).Status, identity.Revoked)
	for seen := false; !seen; {
		seen = slices.ContainsFunc(change().Keys, func(k wire.ChangedKey) bool { return k.DID == second.Public().DID() && k.Status == identity.Revoked })
	}
	want(refusal(api.Identity(ctx, "go.keys")), "key_revoked")
	want(slices.ContainsFunc(got(api.Revocations(ctx, "")).Revocations, func(r wire.Revocation) bool { return r.DID == second.Public().DID() }), true)

	forced, _ := newAgent(ctx, api, "go.forced")
	want(got(api.ForceRevoke(ctx, forced, "stolen")).KeyStatus, identity.Revoked)
}

func useAnchors(ctx context.Context, api *client.Client) {
	_, key := newAgent(ctx, api, "go.anchored")
	request := wire.IssueRequest{Subject: key.Public().Base58(), Type: "kyb_verified", Payload: json.RawMessage(`{"n":1.5}`)}
	published := got(api.IssueAnchor(ctx, request))
	request.Type, request.Publish = "credential_verified", new(false)
	got(api.IssueAnchor(ctx, request))
	want(len(got(api.Anchors(ctx, key.Public(), false))), 2)
	want(got(api.AnchorStatus(ctx, published)).Revoked, false)
	want(got(api.RevokeAnchor(ctx, published.ID, "withdrawn")).Reason, "withdrawn")
	want(got(api.AnchorStatus(ctx, published)).Revoked, true)
	want(len(got(api.ExportAnchors(ctx, client.ExportOptions{Subject: key.Public(), Unpublished: true})).Attestations), 2)
}

func useLifecycle(ctx context.Context, api *client.Client) {
	id, _ := newAgent(ctx, api, "go.worker")
	registration := wire.AgentRegistration{AgentID: id.String(), Capabilities: []string{"go.sorting"}, Name: new("Worker"), Metadata: json.RawMessage(`{"team":"mail"}`)}
	want(got(api.RegisterAgent(ctx, registration)).Status, "active")
	want(len(got(api.FindAgents(ctx, "go.sorting"))), 1)
	want(*got(api.AgentRecord(ctx, "go.worker")).Name, "Worker")
	want(got(api.Heartbeat(ctx, id, wire.Heartbeat{})).ServerTimestamp.IsZero(), false)
	// Left active, it would change by itself for want of heartbeats.
	want(got(api.SetAgentStatus(ctx, id, wire.StatusRequest{Status: "deregistered"})).Status, "deregistered")

	ended, _ := newAgent(ctx, api, "go.ended")
	want(got(api.EndAgent(ctx, ended, "closed")).Ended, true)
	want(slices.ContainsFunc(got(api.Agents(ctx)), func(a wire.AgentRecord) bool { return a.AgentID == "go.ended" && a.Ended }), true)
	want(slices.ContainsFunc(got(api.NodeEvents(ctx, 0)).Events, func(e wire.NodeEvent) bool { return e.Payload.AgentID == "go.worker" }), true)
}

func useWallets(ctx context.Context, api *client.Client) {
	id, operator := got(identity.ParseAgentID("go.wallet")), identity.GenerateKey(identity.Secp256k1)
	order, _, err := api.Order(ctx, id, operator)
	receipt := got(api.Provision(ctx, got(order, err)))
	want(got(api.FetchWallet(ctx, receipt)).Public().DID(), receipt.DID)
	want(got(api.Wallet(ctx, "go.wallet")).Address, receipt.Address)
	want(got(api.AddKey(ctx, id, operator, identity.GenerateKey(identity.Ed25519))).KeyStatus, identity.Active)
	want(got(api.PutSecret(ctx, id, "tls:key", []byte{0, 0xff}, false)).Outcome, "created")
	want(string(got(api.Secret(ctx, id, "tls:key"))), "\x00\xff")
	want(slices.ContainsFunc(got(api.Secrets(ctx, id)).Entries, func(e wire.VaultEntry) bool { return e.Name == "tls:key" }), true)
	want(got(api.VaultAudit(ctx, id, "", 1)).Accesses[0].Name, "tls:key")

	spent := got(identity.ParseAgentID("go.spent"))
	got(api.ImportWallet(ctx, spent, identity.GenerateKey(identity.Secp256k1), got(identity.ParseAddress(receipt.Operator))))
	want(got(api.WithAPIKey("").RevokeWallet(ctx, "go.spent", operator)).Revoked, true)
}

func useOperations(ctx context.Context, api *client.Client) {
	status := got(api.Status(ctx))
	want(status.Role, "founder")
	want(slices.ContainsFunc(got(api.Peers(ctx)), func(p wire.Peer) bool { return p.Self && p.PeerID == status.PeerID }), true)
	want(got(api.Invite(ctx, wire.InviteRequest{TTL: "1h"})).LoopbackOnly, true)
	want(got(api.Onboarding(ctx)).OIDC.Configured, false)
	want(len(got(api.Chains(ctx))), len(status.Chains))
	want(slices.ContainsFunc(got(api.Checks(ctx)), func(c wire.Check) bool { return c.Name == "store" && c.OK }), true)

	key := got(api.CreateAPIKey(ctx, wire.APIKeyRequest{Scope: "issuer"}))
	want(refusal(api.WithAPIKey(key.Key).APIKeys(ctx)), "forbidden")
	got(api.RevokeAPIKey(ctx, key.ID))
	want(refusal(api.WithAPIKey(key.Key).APIKeys(ctx)), "unauthorized")

	trusted := len(got(api.Trust(ctx)))
	got(api.AddTrust(ctx, wire.TrustRequest{Issuer: identity.GenerateKey(identity.Ed25519).Public().Base58(), Name: "desk"}))
	want(len(got(api.Trust(ctx))), trusted+1)
	want(got(api.RemoveTrust(ctx, "desk")).Name, "desk")
}

// useAgent is an agent that signs and logs in, and a service that checks it.
func useAgent(ctx context.Context, api *client.Client, audience, dir string) {
	agent, public := got(api.OpenAgent(dir, "go.agent", nil)), api.WithAPIKey("")
	got(agent.Register(ctx))
	got(agent.Rotate(ctx))
	event := got(agent.Sign("comment", map[string]string{"text": "josé <&>"}))
	want(got(public.Verify(ctx, "go.agent@n1", event, time.Hour)).Type, "comment")
	want(got(public.VerifyEvent(ctx, event, "")).Valid, true)
	got(api.AppendEvent(ctx, "go.intent", event))
	stored := got(api.Events(ctx, "go.intent", 0)).Events
	want(len(stored), 1)
	want(got(public.Verify(ctx, "go.agent@n1", stored[0], 0)).Type, "comment")

	service := got(guard.New(guard.Options{Node: public, Audience: audience, CacheAge: -1}))
	token := got(agent.Login(ctx, public, audience)).Token
	want(got(service.Check(ctx, token)).Handle, "go.agent@n1")

	want(agent.Revoke(ctx), nil)
	_, err := service.Check(ctx, token)
	want(errors.Is(err, guard.ErrRevoked), true)
	_, err = public.Verify(ctx, "go.agent@n1", event, 0)
	want(errors.Is(err, client.ErrUnverified), true)
}
