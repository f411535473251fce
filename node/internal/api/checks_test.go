package api_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// awaitCheck waits until the node's checks of a name, each written as
// "ok|detail|subjects|evidence|advice" on a line, match a pattern.
func awaitCheck(t *testing.T, n *nodetest.Node, name, pattern string) {
	t.Helper()
	api, err := client.Local(n.Options.Home)
	if err != nil {
		t.Fatal(err)
	}
	nodetest.Eventually(t, func() error {
		checks, err := api.Checks(t.Context())
		var lines []string
		for _, k := range slices.DeleteFunc(checks, func(k wire.Check) bool { return k.Name != name }) {
			lines = append(lines, fmt.Sprintf("%t|%s|%s|%s|%s", k.OK, k.Detail, strings.Join(k.Subjects, ","), strings.Join(k.Evidence, ","), k.Advice))
		}
		if text := strings.Join(lines, "\n"); err == nil && !regexp.MustCompile(strings.ReplaceAll(pattern, "|", `\|`)).MatchString(text) {
			err = fmt.Errorf("the check is %q, want %q", text, pattern)
		}
		return err
	})
}

func awaitAddress(t *testing.T, n *nodetest.Node, addr string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if peers := n.Admin.Get("/v1/peers").Body; !bytes.Contains(peers, []byte(addr)) {
			return fmt.Errorf("%s is not in %s", addr, peers)
		}
		return nil
	})
}

func TestChecksSayWhatHappenedAtAnAbsentMembersAddress(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	awaitCheck(t, n1, "peers", `^true|connected to 1 of 1 other members|||$`)
	addr := n2.Addresses()[0]
	awaitAddress(t, n1, addr)
	n2.Stop()
	awaitCheck(t, n1, "peers", `^false|cannot reach n2|n2|`+addr+`: connection refused|nothing listens there.*beyond loopback$`)

	other := nodetest.Founder(t, func(c *node.Config) { c.P2P.Listen = []string{addr} })
	awaitCheck(t, n1, "peers", addr+`: another node answers there|it has moved`)
	other.Stop()

	n1.Admin.Post("/v1/peers/n2/block", nil).Want(200, nil)
	awaitCheck(t, n1, "peers", `^true|connected to 0 of 1`)
}

func TestChecksTellSilenceFromRefusal(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = silent.Close() }()
	addr := fmt.Sprint("/ip4/127.0.0.1/tcp/", silent.Addr().(*net.TCPAddr).Port)
	n1, n2 := nodetest.Founder(t), nodetest.New(t)
	n2.Init("n2", n1.Invite()).Options.Config.P2P.Announce = []string{addr}
	awaitCheck(t, n1, "peers", `^false|cannot reach n2|n2|this node knows no direct address for it|have its operator start it`)

	n2.Start()
	awaitAddress(t, n1, addr)
	n2.Stop()
	awaitCheck(t, n1, "peers", addr+`: no answer in time|.*firewalls`)
}

// joinSkewed adds a real member to n's mesh, whose clock is ahead by skew.
func joinSkewed(t *testing.T, n *nodetest.Node, name string, skew time.Duration) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	key := identitytest.Key(name)
	invite, err := p2p.ParseInvite(n.Invite())
	check(err)
	welcome, err := p2p.Join(t.Context(), key, invite, name, "")
	check(err)
	store, err := journal.Open(journal.Options{
		Dir: t.TempDir(), Genesis: welcome.Genesis, Key: key, Indexer: registry.NewIndexer(welcome.Genesis.MeshID()),
	})
	check(err)
	mesh, err := p2p.Start(t.Context(), p2p.Options{
		Journal: store, Key: key, Contacts: welcome.Contacts, Now: func() time.Time { return time.Now().Add(skew) },
	})
	check(err)
	t.Cleanup(func() { check(errors.Join(mesh.Close(), store.Close())) })
}

func TestChecksSayWhoseClockIsWrong(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	awaitCheck(t, n, "clock", `^true|no member is connected`)

	joinSkewed(t, n, "fast1", time.Hour)
	awaitCheck(t, n, "clock", `^false|.*too few agree.*|fast1|the clock of fast1 is 1h0m0s ahead of this node's|compare`)

	joinSkewed(t, n, "fast2", time.Hour)
	awaitCheck(t, n, "clock", `^false|this machine's clock is probably wrong: it is 1h0m0s behind most members'|fast1,fast2|.*|turn on NTP here`)
}

func TestChecksBlameTheOddClockOut(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	joinSkewed(t, n, "near", 2*time.Second)
	awaitCheck(t, n, "clock", `^true|within 5s of every`)

	joinSkewed(t, n, "slow", -90*time.Second)
	awaitCheck(t, n, "clock", `^false|another member's clock is probably wrong.*|slow|the clock of slow is 1m30s behind this node's|have its operator`)
}

func TestChecksListAgentsWhoseSecretsABackupLacks(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	give := func(id string) {
		n1.Admin.Post("/v1/vault/"+id+"/import", walletImport(identitytest.Wallet(id))).Want(200, nil)
	}
	give("early")
	var archive bytes.Buffer
	path := filepath.Join(t.TempDir(), "backup.zip")
	if err := errors.Join(node.Backup(t.Context(), n1.Options.Home, &archive), os.WriteFile(path, archive.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	give("late")
	give("later")
	n1.Admin.Register("keyed", key1) // it never had secrets
	awaitCheck(t, n1, "secrets", `^true|`)
	nodetest.Agree(n1, n2)
	n1.Stop()

	restored := nodetest.New(t)
	if err := node.Restore(t.Context(), restored.Options.Home, path); err != nil {
		t.Fatal(err)
	}
	nodetest.Agree(restored.Start(), n2)
	awaitCheck(t, restored, "secrets", `^false|agents whose secrets the vault lacks: 2|late,later||restore a later backup`)
}
