package node_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func backUp(t testing.TB, n *nodetest.Node) string {
	t.Helper()
	var archive bytes.Buffer
	path := filepath.Join(t.TempDir(), "backup.zip")
	if err := errors.Join(node.Backup(t.Context(), n.Options.Home, &archive), os.WriteFile(path, archive.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestRestoredNodeCatchesUpAndHoldsWhatItCannotKnow(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	early, late := identitytest.Key("early"), identitytest.Key("late")
	n1.Admin.Register("early", early)
	n1.Admin.Issue(early, nodetest.JSON{"publish": false})
	made := n1.Admin.Post("/v1/apikeys", nodetest.JSON{"scope": "admin"}).Want(201, nil)
	invite := n1.Invite()
	backup := backUp(t, n1)
	n1.Admin.Register("late", late)
	n1.Admin.Post(nodetest.IdentityPath("early")+"/revoke", nil).Want(200, nil)
	nodetest.Agree(n1, n2)
	want := n1.Digest()
	n1.Stop()

	if err := node.Restore(t.Context(), n1.Options.Home, backup); !errors.Is(err, node.ErrInitialised) {
		t.Fatalf("restoring over a node gave %v", err)
	}
	restored := nodetest.New(t)
	if err := node.Restore(t.Context(), restored.Options.Home, backup); err != nil {
		t.Fatal(err)
	}
	nodetest.Agree(restored.Start(), n2)
	if restored.Digest() != want {
		t.Error("the restored node lost or added records")
	}
	restored.Public.Get("/v1/resolve/early").Want(200, nodetest.JSON{"status": "revoked", "anchors": []nodetest.JSON{{"revoked": false}}})

	holder := func() nodetest.Answer { return restored.Public.WithKey(made.Text("api_key")).Get("/v1/apikeys") }
	holder().Refused(401, "key_held", "confirms")
	restored.Admin.Post("/v1/apikeys/"+made.Text("id")+"/confirm", nil).Want(200, nil)
	restored.Stop().Start()
	holder().Want(200, nil)

	_, err := node.Init(t.Context(), node.InitOptions{Home: t.TempDir(), Name: "n3", Invite: invite})
	if err == nil {
		t.Error("an invite from before the backup still admits")
	}
}

func TestBadBackupLeavesNoHome(t *testing.T) {
	t.Parallel()
	whole, err := os.ReadFile(backUp(t, nodetest.Founder(t)))
	if err != nil {
		t.Fatal(err)
	}
	altered := bytes.Clone(whole)
	altered[200]++
	for name, data := range map[string][]byte{"cut": whole[:len(whole)/2], "altered": altered, "empty": nil} {
		dir := t.TempDir()
		path, home := filepath.Join(dir, name), filepath.Join(dir, "home")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := node.Restore(t.Context(), home, path); err == nil || !strings.Contains(err.Error(), path) || node.Initialised(home) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// The founder is the hard case: with its journal gone, it knows no member.
func TestDamagedFounderIsRefilledFromItsPeers(t *testing.T) {
	t.Parallel()
	for _, files := range []string{"tables", "blocks"} {
		t.Run(files, func(t *testing.T) { refillFounder(t, files) })
	}
}

func refillFounder(t *testing.T, files string) {
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Register("bot", identitytest.Key("bot"))
	nodetest.Agree(n1, n2)
	n1.Options.Config.P2P.Listen = n1.Addresses()
	n1.Stop()
	paths, _ := filepath.Glob(n1.Path("journal/" + files))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err == nil {
			copy(data[20:], "sixteen bad bytes")
			err = os.WriteFile(path, data, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if _, err := node.Start(t.Context(), n1.Options); !errors.Is(err, node.ErrDamaged) {
		t.Fatalf("starting gave %v", err)
	}
	result, err := node.Refill(t.Context(), n1.Options.Home, nil)
	if _, gone := os.Stat(result.SetAside); err != nil || gone != nil {
		t.Fatalf("got %+v, %v", result, err)
	}
	nodetest.Agree(n1.Start(), n2)
	n1.Public.Get("/v1/resolve/bot").Want(200, nodetest.JSON{"status": "active"})
}
