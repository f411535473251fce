package node_test

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

type JSON = nodetest.JSON

var key = identitytest.Key("bot")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

// wantError checks the words of err and, unless kind is nil, that it wraps that.
func wantError(t *testing.T, err error, text string, kind error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || kind != nil && !errors.Is(err, kind) {
		t.Errorf("got %v, want %q and %v", err, text, kind)
	}
}

func tryInit(t *testing.T, n *nodetest.Node, o node.InitOptions) error {
	o.Home = n.Options.Home
	_, err := node.Init(t.Context(), o)
	return err
}

func passphrase(text string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(text), nil }
}

func TestInitTwice(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	info, err := node.Init(t.Context(), node.InitOptions{Home: n.Options.Home, Name: "acme", URL: "https://id.example.org/"})
	must(t, err)
	wantError(t, tryInit(t, n, node.InitOptions{Name: "other"}), n.Options.Home, node.ErrInitialised)

	if got := n.Start().Info(); got != info || got.Name != "acme" {
		t.Errorf("Init gave %+v and Start %+v", info, got)
	}
	n.Public.Get("/v1/peers").Want(200, JSON{"peers": []JSON{{"peer_id": info.PeerID, "url": "https://id.example.org"}}})
	wantError(t, tryInit(t, n, node.InitOptions{}), "already holds a node", node.ErrInitialised)
}

func TestOfInitsAtOnceOneWins(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	winners := make(chan node.Info, 4)
	var calls sync.WaitGroup
	for range cap(winners) {
		calls.Go(func() {
			if info, err := node.Init(t.Context(), node.InitOptions{Home: n.Options.Home}); err == nil {
				winners <- info
			} else if !errors.Is(err, node.ErrInitialised) && !errors.Is(err, node.ErrBusy) {
				t.Error(err)
			}
		})
	}
	if calls.Wait(); len(winners) != 1 || <-winners != n.Start().Info() {
		t.Error("the home does not hold the node of exactly one call")
	}
}

func TestBadOptionsMakeNoFile(t *testing.T) {
	n := nodetest.New(t)
	for cause, o := range map[string]node.InitOptions{
		"the name":      {Name: "two words"},
		"the URL":       {URL: "id.example.org"},
		"not an invite": {Invite: "hello"},
		"cut short":     {Invite: "idmesh1_pQFYILoq"},
		"api.listen":    {Config: &node.Config{}},
	} {
		wantError(t, tryInit(t, n, o), cause, nil)
	}
	if _, err := os.Stat(n.Options.Home); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the home was made: %v", err)
	}
}

func TestInitKeepsAConfigThatIsThere(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	must(t, os.Mkdir(n.Options.Home, 0o700))
	write(t, n.Path("config.toml"), "# mine\n")
	if n.Init("n1", ""); read(t, n.Path("config.toml")) != "# mine\n" {
		t.Error("it was replaced")
	}
}

func TestAFailedJoinCanBeRunAgain(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Founder(t), nodetest.New(t)
	invite := n1.Invite()
	wantError(t, tryInit(t, n2, node.InitOptions{Name: "n1", Invite: invite}), "already taken", nil)
	wantError(t, tryStart(t, n2), n2.Options.Home, node.ErrNotInitialised)
	wantError(t, tryInit(t, n2, node.InitOptions{Name: "n2", Invite: invite, Passphrase: passphrase("late")}), "a key file protects", nil)

	// As if it had died after being admitted: the invite is spent, but on this key.
	must(t, os.Remove(n2.Init("n2", invite).Path("mesh.json")))
	wantError(t, tryInit(t, nodetest.New(t), node.InitOptions{Name: "n3", Invite: invite}), "already been used", nil)
	n2.Init("n2", invite).Start()
	n2.Public.Await("/v1/status", 200, JSON{"role": "member", "members": 2, "mesh_id": n1.Info().MeshID})
}

func TestInitLeavesAJournalAlone(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t).Stop()
	must(t, os.Remove(n.Path("mesh.json")))
	wantError(t, tryInit(t, n, node.InitOptions{}), "holds a journal but no mesh.json", nil)
}

func TestPassphrase(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	n.Options.Passphrase = passphrase("correct horse")
	n.Init("n1", "")
	if _, err := os.Stat(n.Path("master.key")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("there is a key file: %v", err)
	}
	n.Options.Passphrase = nil
	wantError(t, tryStart(t, n), "passphrase", vault.ErrNeedsPassphrase)
	n.Options.Passphrase = passphrase("wrong")
	wantError(t, tryStart(t, n), "passphrase", vault.ErrWrongMaster)
	n.Options.Passphrase = passphrase("correct horse")
	n.Start().Admin.Issue(key)
}
