package node_test

import (
	"archive/zip"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

var newHomeArchive = flag.String("write-home", "", "write a home of this version to a new ZIP file; see testdata/homes/README.md")

// homeNotes are what a home's writer was told and its reader cannot work out.
// They are kept in the home as notesFile.
type homeNotes struct {
	Info                 node.Info
	AgentKey, RevokedKey string
	Wallet, StatusIndex  string
	Anchors              []string // published, revoked and unpublished
}

const notesFile = "notes.json"

func TestHomesOfEarlierVersionsOpen(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("testdata/homes/*.zip")
	if len(paths) == 0 {
		t.Fatal("there is no home to open")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			archive, err := zip.OpenReader(path)
			must(t, err)
			n := nodetest.New(t)
			must(t, errors.Join(os.CopyFS(n.Options.Home, archive), archive.Close()))
			var notes homeNotes
			text, err := os.ReadFile(n.Path(notesFile))
			must(t, errors.Join(err, json.Unmarshal(text, &notes)))
			_, err = node.LoadConfig(n.Options.Home)
			must(t, err)

			checkOldHome(t, n.Start(), notes)
			n.Admin.Register("newcomer", identitytest.Key("newcomer"))
			checkOldHome(t, n.Stop().Start(), notes)
			n.Public.Get("/v1/resolve/newcomer").Want(200, nodetest.JSON{"status": "active"})
		})
	}
}

func checkOldHome(t *testing.T, n *nodetest.Node, notes homeNotes) {
	type object = nodetest.JSON
	if n.Info() != notes.Info {
		t.Errorf("the node is %+v, and was %+v", n.Info(), notes.Info)
	}
	for query, status := range map[string]string{
		"bot": "active", "guest@n3-renamed": "active", "moved": "active", notes.Wallet: "active",
		"forced": "revoked", "resigned": "revoked", "spent": "revoked", "ended": "revoked",
		identitytest.Key("moved").Public().DID(): "rotated",
	} {
		n.Public.Get("/v1/resolve/"+query).Want(200, object{"status": status})
	}
	for i, id := range notes.Anchors {
		n.Public.Get("/v1/revocations/"+id).Want(200, object{"revoked": i == 1})
	}
	n.Public.Get("/v1/credentials/"+notes.Anchors[0]).Want(200, object{"credentialStatus": object{"statusListIndex": notes.StatusIndex}})
	n.Public.Get("/api/v1/agents/bot/record").Want(200, object{"capabilities": []string{"invoices"}})
	n.Public.Get("/api/v1/intents/i1/events").Want(200, []object{{"event_type": "comment", "actor": "bot"}})
	n.Public.Get("/bankon/identity/buyer").Want(200, object{"address": notes.Wallet, "tokens": []object{{"chain": "base"}}})

	n.Public.WithKey(notes.RevokedKey).Get("/v1/whoami").Want(401, nil)
	bot := n.Public.WithKey(notes.AgentKey)
	bot.Post("/v1/vault/bot/get", object{"name": "service:key"}).Want(200, object{"value": "throwaway"})
	if trail := bot.Get("/v1/vault/bot/audit").Want(200, nil).Body; !strings.Contains(string(trail), `"put"`) {
		t.Errorf("the audit trail is %s", trail)
	}
	if trust := n.Public.Get("/v1/trust").Want(200, nil).Body; !strings.Contains(string(trust), identitytest.Key("issuer").Public().Base58()) {
		t.Errorf("the trust list is %s", trust)
	}
	n.Public.Get("/v1/peers").Want(200, object{"peers": []object{
		{"name": "n1", "role": "founder", "url": "https://n1.example"},
		{"name": "n2", "role": "ejected"},
		{"name": "n3-renamed", "role": "member", "blocked": true},
	}})
	n.Public.Get("/v1/status").Want(200, object{"origins": []object{{"skipped": 0}, {"skipped": 0}, {"skipped": 0}}})
}

func TestWriteHome(t *testing.T) {
	if *newHomeArchive == "" {
		t.Skip("-write-home names no file")
	}
	type object = nodetest.JSON
	dev, err := devchain.Start(devchain.Config{ChainID: 84532})
	must(t, err)
	t.Cleanup(func() { must(t, dev.Close()) })
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Chains.PollMS, c.Chains.Base.Network, c.Chains.Base.RPCURL, c.BANKON.Price = 10, "base-sepolia", dev.URL, "0.02"
	})
	n2, n3 := nodetest.New(t).Init("n2", n.Invite()).Start(), nodetest.New(t).Init("n3", n.Invite()).Start()
	n3.Admin.Register("guest", identitytest.Key("guest"))
	nodetest.Agree(n, n2, n3)
	n2.Stop()
	n3.Stop()
	// With one ejected and one blocked, the home dials nobody when it is opened.
	for _, action := range []string{"n2/promote", "n2/demote", "n2/eject", "n3/block"} {
		n.Admin.Post("/v1/peers/"+action, object{}).Want(200, nil)
	}
	n.Admin.Post("/v1/peers/n3/rename", object{"name": "n3-renamed"}).Want(200, nil)
	n.Admin.Post("/v1/peers/n1/rename", object{"url": "https://n1.example"}).Want(200, nil)
	n.Admin.Post("/v1/trust", object{"issuer": identitytest.Key("issuer").Public().Base58()})
	n.Invite()

	for _, agent := range []string{"bot", "moved", "forced", "resigned", "ended"} {
		n.Admin.Register(agent, identitytest.Key(agent), object{"metadata": object{"team": "billing"}})
	}
	next := identitytest.Key("next")
	n.Admin.Post(nodetest.IdentityPath("moved")+"/rotate", nodetest.Rotation(identitytest.Key("moved"), next)).Want(200, nil)
	n.Admin.Register("moved", next)
	n.Admin.Post(nodetest.IdentityPath("forced")+"/revoke", nil).Want(200, nil)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(identitytest.Key("resigned"))).Want(200, nil)
	for _, agent := range []string{"bot", "ended"} {
		n.Admin.Post("/api/v1/agents/register", object{"agent_id": agent, "capabilities": []string{"invoices"}})
	}
	n.Admin.Post("/api/v1/agents/bot/heartbeat", object{"status": "active"}).Want(200, nil)
	n.Admin.Do("DELETE", "/api/v1/agents/ended", nil).Want(200, nil)
	n.Admin.Post("/api/v1/intents/i1/events", object{"event_type": "comment", "actor": "bot"}).Want(200, nil)
	n.Admin.Post("/v1/vault/bot/put", object{"name": "service:key", "value": "throwaway"}).Want(200, nil)

	notes := homeNotes{Info: n.Info(), AgentKey: n.APIKey("agent:bot")}
	notes.Anchors = []string{n.Admin.Issue(key), n.Admin.Issue(key), n.Admin.Issue(key, object{"publish": false})}
	n.Admin.Post("/v1/anchors/revoke", object{"anchor_id": notes.Anchors[1], "reason": "withdrawn"}).Want(200, nil)
	notes.StatusIndex = n.Public.Get("/v1/credentials/"+notes.Anchors[0]).Want(200, nil).Text("credentialStatus.statusListIndex")
	revoked := n.Admin.Post("/v1/apikeys", object{"scope": "admin"}).Want(201, nil)
	n.Admin.Do("DELETE", "/v1/apikeys/"+revoked.Text("id"), nil).Want(200, nil)
	notes.RevokedKey, notes.Wallet = revoked.Text("api_key"), buyWallets(t, n, dev)

	text, err := json.Marshal(notes)
	must(t, errors.Join(err, os.WriteFile(n.Stop().Path(notesFile), text, 0o600)))
	file, err := os.OpenFile(*newHomeArchive, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, errors.Join(archive.AddFS(os.DirFS(n.Options.Home)), archive.Close(), file.Close()))
}

// buyWallets pays for "spent" and revokes it, and for "buyer" and mints its
// token. It returns the buyer's address.
func buyWallets(t *testing.T, n *nodetest.Node, dev *devchain.Chain) (address string) {
	api, err := client.Local(n.Options.Home)
	must(t, err)
	operator := identitytest.Wallet("operator")
	payer, _ := operator.Public().Address()
	gas, err := identity.ParseAddress(n.Public.Get("/bankon/identity/challenge?agent_id=buyer").Text("x402_envelope.accepts.0.payTo"))
	must(t, errors.Join(err, dev.Fund(gas, devchain.Ether(1)), dev.MintUSDC(payer, 1e6)))
	terms := x402.Terms{Network: dev.Network, PayTo: gas, Price: 20_000}
	for _, agent := range []string{"spent", "buyer"} {
		order, _, err := api.Order(t.Context(), identitytest.Agent(agent), operator)
		must(t, err)
		payment, err := terms.Pay(operator, time.Now())
		must(t, err)
		address = n.Admin.With(x402.HeaderPaymentV1, payment.Encode(terms)).Post("/bankon/identity/provision", order).Want(201, nil).Text("address")
	}
	_, err = api.RevokeWallet(t.Context(), "spent", operator)
	must(t, err)
	_, err = api.Deploy(t.Context(), "base", true)
	must(t, err)
	before := n.Digest()
	_, err = api.Mint(t.Context(), "base", wire.MintRequest{AgentID: "buyer"})
	must(t, err)
	nodetest.Eventually(t, func() error {
		if wallet, err := api.Wallet(t.Context(), "buyer"); err != nil || len(wallet.Tokens) == 0 || wallet.Tokens[0].TokenID == "" || n.Digest() == before {
			return errors.Join(errors.New("the token is not published"), err)
		}
		return nil
	})
	return address
}
