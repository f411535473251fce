package node_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestAHomeAtRestAndItsLogHoldNoSecretOfTheAPI(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	const note = "a note that is stored as it is"
	stored := n.Admin.Post("/v1/apikeys", JSON{"scope": "admin", "note": note}).Text("api_key")
	secrets := []string{n.Admin.Key(), stored, n.Invite()}
	for _, secret := range secrets {
		n.Public.Post("/v1/anchors/issue?api_key="+secret, nodetest.Anchor(key))
		n.Public.WithKey(secret).Do("DELETE", "/v1/apikeys/"+secret, nil)
	}
	all := string(n.Public.Get("/metrics").Body) + n.Stop().Log()

	must(t, filepath.WalkDir(n.Options.Home, func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			all += read(t, path)
		}
		return err
	}))
	if !strings.Contains(all, note) {
		t.Fatal("the note was not found, so a secret would not be either")
	}
	for i, secret := range secrets {
		// A part will do, as the journal compresses what repeats.
		if strings.Contains(all, secret[len(secret)-16:]) {
			t.Errorf("secret %d is there in the clear", i)
		}
	}
}

func TestAHomeIsItsUsersAlone(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for _, name := range []string{".", "config.toml", "mesh.json", "vault.json", "master.key", "running.json", "journal"} {
		info, err := os.Stat(n.Path(name))
		if must(t, err); info.Mode()&0o077 != 0 {
			t.Errorf("%s has mode %s", name, info.Mode())
		}
	}
}

func TestAHomeThatCannotBeReadIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	n, other := nodetest.Founder(t), nodetest.New(t).Init("other", "")
	n.Admin.Register("bot", key)
	n.Stop()
	for _, c := range []struct {
		file, text, want string
		kind             error
	}{
		{"mesh.json", `{"version": 99, "genesis": {"shape": "new"}}`, "has format 99 and this program reads up to 1; upgrade idmesh", nil},
		{"mesh.json", `{"version": 1`, "mesh.json is damaged", nil},
		{"mesh.json", `{}`, "mesh.json is damaged", nil},
		{"mesh.json", read(t, other.Path("mesh.json")), "belongs to another node or mesh", nil},
		{"journal/FORMAT", "4\n", "upgrade idmesh", journal.ErrTooNew},
		{"vault.json", "", "vault.json", nil},
		{"master.key", read(t, other.Path("master.key")), "master.key", nil},
	} {
		good := read(t, n.Path(c.file))
		write(t, n.Path(c.file), c.text)
		wantError(t, tryStart(t, n), c.want, c.kind)
		if read(t, n.Path(c.file)) != c.text || !node.Initialised(n.Options.Home) {
			t.Errorf("%s was changed", c.file)
		}
		write(t, n.Path(c.file), good)
	}
	n.Start().Public.Get("/v1/resolve/bot").Want(200, JSON{"status": "active"})
}

func TestADeletedJournalIsRefilledFromPeers(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Admin.Register("bot", key)
	lost := n2.APIKey("admin")
	nodetest.Agree(n1, n2)

	n1.Unchanged(func() {
		must(t, os.RemoveAll(n2.Stop().Path("journal")))
		nodetest.Agree(n1, n2.Start())
	})
	n2.Public.Get("/v1/resolve/bot").Want(200, JSON{"status": "active"})
	n2.Public.WithKey(lost).Get("/v1/apikeys").Refused(401, "unauthorized", "unknown") // no peer has those

	n2.Admin.Issue(key)
	nodetest.Agree(n1, n2)
	n1.Public.Get("/v1/status").Want(200, JSON{"origins": []JSON{{"forks": 0}, {"forks": 0, "height": 3}}})
}
