package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func status(s string) nodetest.JSON { return nodetest.JSON{"status": s} }

func register(n *nodetest.Node, agents ...string) {
	for _, agent := range agents {
		n.Admin.Register(agent, identitytest.Key(agent))
	}
}

func forceRevoke(n *nodetest.Node, agent string) {
	n.Admin.Post(nodetest.IdentityPath(agent)+"/revoke", nil).Want(200, nil)
}

func rotate(n *nodetest.Node, agent, from, to string) {
	n.Admin.Post(nodetest.IdentityPath(agent)+"/rotate", nodetest.Rotation(identitytest.Key(from), identitytest.Key(to))).Want(200, nil)
}

// repairAfterDamage stops a node, flips a bit in the first block that holds a key,
// and repairs the journal.
func repairAfterDamage(t *testing.T, n *nodetest.Node, key string) {
	t.Helper()
	path := n.Stop().Path("journal/blocks")
	data, err := os.ReadFile(path)
	must(t, err)
	data[bytes.Index(data, identitytest.Key(key).Public().Bytes())] ^= 1
	must(t, os.WriteFile(path, data, 0o600))
	_, err = node.Refill(t.Context(), n.Options.Home, nil)
	must(t, err)
}

// problem returns all that doctor says of the failed checks of a name.
func problem(t *testing.T, n *nodetest.Node, name string) (text string) {
	t.Helper()
	api, err := client.Local(n.Options.Home)
	must(t, err)
	checks, err := api.Checks(t.Context())
	must(t, err)
	for _, check := range checks {
		if check.Name == name && !check.OK {
			text += fmt.Sprintln(check.Detail, check.Evidence, check.Advice)
		}
	}
	return text
}

func awaitProblem(t *testing.T, n *nodetest.Node, name, part string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if got := problem(t, n, name); !strings.Contains(got, part) || (got == "") != (part == "") {
			return fmt.Errorf("doctor says %q of %s, want %q", got, name, part)
		}
		return nil
	})
}

// keepAddress makes a node listen where it does now at every later start.
func keepAddress(nodes ...*nodetest.Node) {
	for _, n := range nodes {
		n.Options.Config.P2P.Listen = n.Addresses()
	}
}

// restoreInPlace stops a node and makes its home anew from a backup.
func restoreInPlace(t *testing.T, n *nodetest.Node, backup string) {
	t.Helper()
	must(t, os.RemoveAll(n.Stop().Options.Home))
	must(t, node.Restore(t.Context(), n.Options.Home, backup))
}

func copyOf(t *testing.T, dir string) string {
	t.Helper()
	copied := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	must(t, filepath.WalkDir(copied, func(path string, _ os.DirEntry, err error) error { return errors.Join(err, os.Chmod(path, 0o700)) }))
	return copied
}

// fresh is a max_age that only a node which vouches for the present can meet.
const fresh = "?max_age=1ms"

func TestRepairOfALoneNodeKeepsEveryUndamagedRecord(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	register(n, "forced", "rotated", "signed", "broken", "fine")
	anchor := n.Admin.Issue(identitytest.Key("fine"))
	rotate(n, "broken", "broken", "lost")
	register(n, "late")
	forceRevoke(n, "forced")
	forceRevoke(n, "broken") // it ends a key that no block that is left brings in
	rotate(n, "rotated", "rotated", "next")
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(identitytest.Key("signed"))).Want(200, nil)
	n.Admin.Post("/v1/anchors/revoke", nodetest.JSON{"anchor_id": anchor}).Want(200, nil)
	repairAfterDamage(t, n, "lost")

	for range 2 {
		n.Stop().Start()
		for _, agent := range []string{"forced", "signed", "broken"} {
			n.Public.Get("/v1/resolve/"+agent+fresh).Want(200, status("revoked"))
		}
		n.Public.Get("/v1/resolve/"+identitytest.Key("rotated").Public().Base58()).Want(200, status("rotated"))
		n.Public.Get("/v1/resolve/fine").Want(200, nodetest.JSON{"status": "active", "anchors": []nodetest.JSON{{"revoked": true}}})
		n.Public.Get("/v1/resolve/late").Want(200, status("active"))
		// The lost block could have revoked any key.
		n.Public.Get("/v1/resolve/late"+fresh).Refused(503, "stale", "n1")
		n.Public.Get("/readyz").Refused(503, "behind", "its own log")
		awaitProblem(t, n, "own-log", "lost at least 1 of")
	}
	n.As("issuer").Post("/v1/loss/accept", nil).Want(403, nil)
	n.Admin.Post("/v1/loss/accept", nil).Want(200, nil)
	n.Stop().Start().Public.Get("/v1/resolve/late"+fresh).Want(200, status("active"))
	n.Public.Get("/readyz").Want(200, nil)
	awaitProblem(t, n, "own-log", "")

	joiner := nodetest.New(t).Init("n2", n.Invite()).Start()
	nodetest.Agree(n, joiner)
	joiner.Public.Get("/v1/resolve/forced@n1").Want(200, status("revoked"))
}

func TestRepairWithPeersDownGivesNoWrongYesAndNeedsNoFork(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	keepAddress(n1, n2)
	register(n1, "ours", "untouched")
	register(n2, "theirs", "idle")
	whole := time.Now()
	register(n2, "lost-there")
	forceRevoke(n2, "theirs")
	register(n1, "lost-here")
	nodetest.Agree(n1, n2)
	n1.Public.Await("/v1/resolve/idle@n2"+fresh, 200, nil)
	n2.Stop()
	forceRevoke(n1, "ours") // which no peer has
	repairAfterDamage(t, n1, "lost-there")
	repairAfterDamage(t, n1, "lost-here")

	n1.Start()
	for _, query := range []string{"ours", "theirs@n2", identitytest.Key("ours").Public().Base58(), identitytest.Key("theirs").Public().Base58()} {
		n1.Public.Get("/v1/resolve/"+query).Refused(503, "stale", "lost in a repair")
	}
	n1.Public.Get("/v1/resolve/untouched").Want(200, status("active"))
	if asOf := timeAt(t, n1.Public.Get("/v1/resolve/idle@n2"), "agents.0.as_of"); asOf.After(whole) {
		t.Errorf("the copy of n2 is fresh as of %v after the block that was lost", asOf.Sub(whole))
	}
	awaitProblem(t, n1, "lost-blocks", "blocks of n2")

	n2.Start()
	n1.Public.Await("/v1/resolve/theirs@n2", 200, status("revoked"))
	n2.Public.Await("/v1/resolve/ours@n1", 200, status("revoked"))
	n1.Public.Await("/v1/resolve/untouched"+fresh, 200, status("active"))
	n1.Public.Get("/v1/status").Want(200, nodetest.JSON{"origins": []nodetest.JSON{{"forks": 0}, {"forks": 0}}})
	awaitProblem(t, n1, "lost-blocks", "")
}

func timeAt(t *testing.T, a nodetest.Answer, path string) time.Time {
	t.Helper()
	at, err := time.Parse(time.RFC3339, a.Text(path))
	must(t, err)
	return at
}

func TestRepairDropsNoEjection(t *testing.T) {
	t.Parallel()
	nodes := nodetest.Mesh(t, 3)
	n1 := nodes[0]
	register(nodes[1], "bot")
	nodetest.Agree(nodes...)
	nodes[1].Stop()
	nodes[2].Stop()
	register(n1, "lost")
	n1.Admin.Post("/v1/peers/n2/eject", nil).Want(200, nil)
	repairAfterDamage(t, n1, "lost")

	n1.Start().Public.Get("/v1/resolve/bot@n2").Refused(503, "stale", "lost in a repair")
	n1.Admin.Post("/v1/loss/accept", nil).Want(200, nil)
	n1.Public.Get("/v1/resolve/bot@n2").Want(200, status("orphaned"))
}

func TestRestoredNodeVouchesForNothingNewUntilEveryMemberHasAnswered(t *testing.T) {
	t.Parallel()
	nodes := nodetest.Mesh(t, 3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	keepAddress(nodes...)
	register(a, "doomed", "fine")
	nodetest.Agree(nodes...)
	backup := backUp(t, a)
	c.Stop()
	forceRevoke(a, "doomed")
	nodetest.Agree(a, b)
	revoked := time.Now()
	b.Stop()
	restoreInPlace(t, a, backup)

	for range 2 {
		a.Stop().Start().Public.Get("/v1/resolve/doomed"+fresh).Refused(503, "stale", "n1")
		a.Public.Get("/readyz").Refused(503, "behind", "its own log")
	}
	// c never heard of the revocation. Neither a statement nor a new block of a may
	// tell it that there is none.
	c.Start()
	a.Public.Await("/readyz", 200, nil)
	register(a, "new")
	nodetest.Agree(a, c)
	for _, n := range []*nodetest.Node{a, c} {
		n.Public.Get("/v1/resolve/doomed@n1"+fresh).Refused(503, "stale", "n1")
		if asOf := timeAt(t, n.Public.Get("/v1/resolve/doomed@n1"), "agents.0.as_of"); asOf.After(revoked) {
			t.Errorf("%s is fresh as of %v after the revocation", n.Info().Name, asOf.Sub(revoked))
		}
	}
	awaitProblem(t, a, "own-log", "an answer from n2")
	if a.Metric("idmesh_own_log_unsure") != 1 {
		t.Error("the gauge is not set")
	}

	// c's answer is remembered.
	c.Stop()
	a.Stop().Start().Public.Get("/v1/status").Want(200, nodetest.JSON{"loss": nodetest.JSON{"awaited": []any{"n2"}}})
	b.Start()
	a.Public.Await("/v1/resolve/fine"+fresh, 200, status("active"))
	a.Public.Get("/v1/resolve/doomed").Want(200, status("revoked"))
	b.Public.Await("/v1/resolve/fine@n1"+fresh, 200, status("active"))
}

func TestRestoringALoneNodeAcceptsTheLoss(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	register(n, "bot")
	restoreInPlace(t, n, backUp(t, n))
	n.Start().Public.Get("/v1/resolve/bot"+fresh).Want(200, status("active"))
	n.Public.Get("/readyz").Want(200, nil)
}

func TestNodeKnowsThatItsJournalWasDeleted(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	keepAddress(n1, n2)
	register(n1, "bot")
	nodetest.Agree(n1, n2)
	n2.Stop()
	must(t, os.RemoveAll(n1.Stop().Path("journal")))

	for range 2 { // it knows of no member, yet is not alone
		n1.Stop().Start().Public.Get("/readyz").Refused(503, "behind", "its own log")
		n1.Public.Get("/v1/resolve/bot"+fresh).Refused(503, "stale", "n1")
		awaitProblem(t, n1, "own-log", "deleted")
	}
	n2.Start()
	n1.Public.Await("/v1/resolve/bot"+fresh, 200, status("active"))
	n1.Public.Await("/readyz", 200, nil)
	n1.Public.Get("/v1/status").Want(200, nodetest.JSON{"origins": []nodetest.JSON{{"forks": 0}, {"forks": 0}}})
}

func TestNodeKnowsThatItsJournalIsAnOlderCopy(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	register(n, "bot")
	key := n.APIKey("admin")
	older := copyOf(t, n.Stop().Path("journal"))
	forceRevoke(n.Start(), "bot")
	must(t, errors.Join(os.RemoveAll(n.Stop().Path("journal")), os.Rename(older, n.Path("journal"))))

	n.Start().Public.Get("/v1/resolve/bot"+fresh).Refused(503, "stale", "n1")
	n.Public.WithKey(key).Get("/v1/apikeys").Refused(401, "key_held", "confirms")
}

func TestNodeKnowsACopyOfItsJournalFromTheRunThatCrashed(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	register(n, "bot")
	read := func(name string) []byte {
		data, err := os.ReadFile(n.Path(name))
		must(t, err)
		return data
	}
	n.Stop().Start()
	older := map[string][]byte{}
	for _, name := range []string{"journal/FORMAT", "journal/synced", "journal/blocks", "journal/tables", "journal.generation"} {
		older[name] = read(name)
	}
	forceRevoke(n, "bot")
	nodetest.Eventually(t, func() error {
		if bytes.Equal(read("journal.generation"), older["journal.generation"]) {
			return errors.New("nothing beside the journal shows that it has grown")
		}
		return nil
	})
	older["journal.generation"] = read("journal.generation") // as a crash leaves it
	must(t, errors.Join(os.RemoveAll(n.Stop().Path("journal")), os.Mkdir(n.Path("journal"), 0o700)))
	for name, data := range older {
		must(t, os.WriteFile(n.Path(name), data, 0o600))
	}

	n.Start().Public.Get("/v1/resolve/bot"+fresh).Refused(503, "stale", "n1")
}

func TestRestoredNodeCallsNoAnchorOfItsOwnUnrevoked(t *testing.T) {
	t.Parallel()
	a, b := nodetest.Pair(t)
	keepAddress(a, b)
	subject := identitytest.Key("bot")
	doomed, gone, foreign := a.Admin.Issue(subject), a.Admin.Issue(identitytest.Key("other")), b.Admin.Issue(subject)
	a.Admin.Post("/v1/anchors/revoke", nodetest.JSON{"anchor_id": gone}).Want(200, nil)
	nodetest.Agree(a, b)
	backup := backUp(t, a)
	a.Admin.Post("/v1/anchors/revoke", nodetest.JSON{"anchor_id": doomed}).Want(200, nil)
	nodetest.Agree(a, b)
	b.Stop()
	restoreInPlace(t, a, backup)

	a.Start().Public.Get("/v1/revocations/"+doomed).Refused(503, "behind", "its own log")
	a.Public.Get("/v1/revocations/"+gone).Want(200, nodetest.JSON{"revoked": true})
	a.Public.Get("/v1/revocations/"+foreign).Want(200, nodetest.JSON{"revoked": false})
	b.Start()
	a.Public.Await("/v1/revocations/"+doomed, 200, nodetest.JSON{"revoked": true})
}

func TestOlderCopyOfAHomeLearnsOfItsLossFromAPeer(t *testing.T) {
	t.Parallel()
	nodes := nodetest.Mesh(t, 3)
	a, b := nodes[0], nodes[1]
	register(a, "bot")
	older := copyOf(t, a.Stop().Options.Home)
	register(a.Start(), "later")
	nodetest.Agree(nodes...)
	nodes[2].Stop()
	a.Stop().Options.Home = older

	nodetest.Agree(a.Start(), b)
	a.Public.Get("/v1/resolve/bot"+fresh).Refused(503, "stale", "n1")
	a.Public.Await("/v1/status", 200, nodetest.JSON{"loss": nodetest.JSON{"awaited": []any{"n3"}}})
	a.Admin.Post("/v1/peers/n3/eject", nil).Want(200, nil)
	a.Public.Await("/v1/resolve/bot"+fresh, 200, status("active"))
}

func TestCopyAndOriginalBothSaySo(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 2} {
		original := nodetest.Mesh(t, size)[size-1]
		original.Stop().Start() // an earlier run is no copy
		if awaitProblem(t, original, "copy", ""); original.Metric("idmesh_copy_running") != 0 {
			t.Error("the gauge is set with no copy")
		}
		other := nodetest.New(t)
		must(t, node.Restore(t.Context(), other.Options.Home, backUp(t, original)))
		for _, n := range []*nodetest.Node{original, other.Start()} {
			awaitProblem(t, n, "copy", "stop one of the two")
			if !strings.Contains(n.Log(), "copy of its home") || n.Metric("idmesh_copy_running") != 1 {
				t.Errorf("among %d, the log or the gauge is silent", size)
			}
		}
	}
}

func TestCutByTimeIsRefusedWhereArrivalsCannotDecide(t *testing.T) {
	t.Parallel()
	// Each returns the node that cuts, which gets the block of "honest" only after the moment.
	for name, late := range map[string]func(t *testing.T, n1 *nodetest.Node, write func()) *nodetest.Node{
		"away": func(_ *testing.T, n1 *nodetest.Node, write func()) *nodetest.Node {
			n1.Stop()
			write()
			return n1.Start()
		},
		"joined later": func(t *testing.T, n1 *nodetest.Node, write func()) *nodetest.Node {
			write()
			n3 := nodetest.New(t).Init("n3", n1.Invite()).Start()
			n1.Admin.Post("/v1/peers/n3/promote", nil).Want(200, nil)
			n3.Public.Await("/v1/status", 200, nodetest.JSON{"role": "steward"})
			return n3
		},
	} {
		t.Run(name, func(t *testing.T) {
			n1, n2 := nodetest.Pair(t)
			var moment time.Time
			cutter := late(t, n1, func() {
				nextMillisecond(t)
				register(n2, "honest")
				moment = time.Now()
				nextMillisecond(t)
			})
			register(n2, "planted")
			cutter.Public.Await("/v1/resolve/planted@n2", 200, nil)
			cutter.Admin.Post("/v1/peers/n2/eject", nodetest.JSON{"before": moment}).Refused(409, "conflict", "own dates the cut is --height 2")
			cutter.Admin.Post("/v1/peers/n2/eject", nodetest.JSON{"height": 2, "dry_run": true}).Want(200, nodetest.JSON{
				"role": "member",
				"cut":  nodetest.JSON{"height": 2, "voided_blocks": 1, "voided_records": []nodetest.JSON{{"kind": "agent.register", "count": 1}}},
			})
			cutter.Public.Get("/v1/resolve/planted@n2").Want(200, status("active"))
		})
	}
}

func TestCutByTimeIsRightAfterARepair(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	register(n2, "honest")
	nodetest.Agree(n1, n2)
	moment := time.Now()
	nextMillisecond(t)
	_, err := node.Refill(t.Context(), n1.Stop().Options.Home, nil)
	must(t, err)
	n1.Start()
	register(n2, "planted")
	n1.Public.Await("/v1/resolve/planted@n2", 200, nil)
	n1.Admin.Post("/v1/peers/n2/eject", nodetest.JSON{"before": moment}).Want(200, nodetest.JSON{"cut": nodetest.JSON{"height": 2, "voided_blocks": 1}})
}

func nextMillisecond(t *testing.T) {
	now := time.Now().UnixMilli()
	nodetest.Eventually(t, func() error {
		if time.Now().UnixMilli() <= now {
			return errors.New("the clock stands still")
		}
		return nil
	})
}

// The progress callback runs in the middle of a restore, so a copy of the home made
// there is what a kill would leave.
func TestKilledRestoreFoundsNoMeshAndCanBeRepeated(t *testing.T) {
	t.Parallel()
	original := nodetest.Founder(t)
	register(original, "bot")
	backup := backUp(t, original)
	original.Stop()
	home, n := filepath.Join(t.TempDir(), "home"), nodetest.New(t)
	var copied bool
	must(t, node.RestoreWithProgress(t.Context(), home, backup, func(done, total int64) {
		if done == total && !copied {
			n.Options.Home, copied = copyOf(t, home), true
		}
	}))

	_, err := node.Init(t.Context(), node.InitOptions{Home: n.Options.Home, Name: "new"})
	if err == nil || !strings.Contains(err.Error(), "run `idmesh restore FILE` again") {
		t.Fatalf("founding a mesh there gave %v", err)
	}
	must(t, node.Restore(t.Context(), n.Options.Home, backup))
	n.Start().Public.Get("/v1/resolve/bot").Want(200, status("active"))
}
