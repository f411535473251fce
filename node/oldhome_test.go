package node_test

import (
	"archive/zip"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

var newHomeArchive = flag.String("write-home", "", "write a home of this version to a new ZIP file; see testdata/homes/README.md")

// homeNotes are what a home's writer was told and its reader cannot work out.
// They are kept in the home as notesFile.
type homeNotes struct {
	Info                 node.Info
	AgentKey, RevokedKey string
	Wallet, StatusIndex  string
	RefundTx, Asset      string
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
			n := openOldHome(t, path)
			notes := notesOf(t, n)
			_, err := node.LoadConfig(n.Options.Home)
			must(t, err)

			checkOldHome(t, n.Start(), notes)
			n.Admin.Register("newcomer", identitytest.Key("newcomer"))
			// With a chain set, the node answers from its queue and not from the records.
			withAlgod(t, algodtest.Start())(&n.Options.Config)
			checkOldHome(t, n.Stop().Start(), notes)
			n.Admin.Get("/v1/chains/algorand/mints").Want(200, JSON{"mints": []JSON{{"agent_id": "buyer", "token_id": notes.Asset, "status": "final"}}})
			n.Public.Get("/v1/resolve/newcomer").Want(200, nodetest.JSON{"status": "active"})
		})
	}
}

func openOldHome(t *testing.T, path string) *nodetest.Node {
	archive, err := zip.OpenReader(path)
	must(t, err)
	n := nodetest.New(t)
	must(t, errors.Join(os.CopyFS(n.Options.Home, archive), archive.Close()))
	return n
}

func notesOf(t *testing.T, n *nodetest.Node) (notes homeNotes) {
	must(t, json.Unmarshal([]byte(read(t, n.Path(notesFile))), &notes))
	return notes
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
	n.Public.Get("/bankon/identity/buyer").Want(200, object{"address": notes.Wallet, "tokens": []object{
		{"chain": "algorand", "token_id": notes.Asset, "status": "final"}, {"chain": "base", "token_id": "1", "status": "final"},
	}})
	n.Admin.Get("/bankon/refunds").Want(200, object{"refunds": []object{
		{"agent_id": "contested", "status": "sent", "amount": "20000", "tx_hash": notes.RefundTx},
	}})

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
	algod := algodtest.Start()
	s := openShop(t, withAlgod(t, algod))
	n := s.Node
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
	notes.RevokedKey = revoked.Text("api_key")
	buyWallets(t, s, algod, &notes)

	text, err := json.Marshal(notes)
	must(t, errors.Join(err, os.WriteFile(n.Stop().Path(notesFile), text, 0o600)))
	file, err := os.OpenFile(*newHomeArchive, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, errors.Join(archive.AddFS(os.DirFS(n.Options.Home)), archive.Close(), file.Close()))
}

// withAlgod connects a node to a stand-in for algod.
func withAlgod(t *testing.T, algod *algodtest.Algod) func(*node.Config) {
	t.Cleanup(algod.Close)
	tokenFile := filepath.Join(t.TempDir(), "algod.token")
	write(t, tokenFile, algodtest.Token)
	return func(c *node.Config) {
		network := algodtest.Network()
		c.Chains.Algorand = node.AlgorandConfig{Network: network.GenesisID, GenesisHash: network.GenesisHash, RPCURL: algod.URL, TokenFile: tokenFile}
	}
}

// buyWallets pays for "spent" and revokes it, for "contested" and is refunded,
// and for "buyer" and mints its tokens.
func buyWallets(t *testing.T, s *shop, algod *algodtest.Algod, notes *homeNotes) {
	s.buy("spent")
	s.refund("contested", func() {})
	notes.Wallet = s.buy("buyer")
	notes.RefundTx = s.Admin.Get("/bankon/refunds").Text("refunds.0.tx_hash")
	_, err := s.api().RevokeWallet(t.Context(), "spent", customer)
	must(t, err)
	_, err = s.api().Deploy(t.Context(), "base", true)
	must(t, err)
	minter, err := algorand.ParseAddress(s.Public.Get("/v1/chains").Text("chains.0.address"))
	must(t, err)
	algod.Fund(minter, 10_000_000)
	for _, chain := range []string{"algorand", "base"} {
		s.Admin.Post("/v1/chains/"+chain+"/mints", JSON{"agent_id": "buyer"}).Want(200, nil)
	}
	final := JSON{"agents": []JSON{{"tokens": []JSON{{"status": "final"}, {"status": "final"}}}}}
	notes.Asset = s.Public.Await("/v1/resolve/buyer", 200, final).Text("agents.0.tokens.0.token_id")
	// Only a node with no chains shows what has been published.
	chains := s.Options.Config.Chains
	nodetest.Eventually(t, func() error {
		s.Stop().Options.Config.Chains = node.DefaultConfig().Chains
		s.Options.Config.BANKON = node.DefaultConfig().BANKON
		if a := s.Start().Public.Get("/v1/resolve/buyer"); a.At("agents.0.tokens.0.status") == "final" && a.At("agents.0.tokens.1.status") == "final" {
			return nil
		}
		s.Stop().Options.Config.Chains = chains
		s.Start()
		return errors.New("the tokens are not published")
	})
}
