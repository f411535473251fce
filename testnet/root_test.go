package testnet

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// These are the drills of docs/root.md, with its commands.

// keyHolders is the folder in which three people keep their root keys.
type keyHolders struct {
	cluster
	dir string
}

// idmesh runs a command at a node, or with "" at none, and returns its output.
func (k keyHolders) idmesh(node string, args ...string) string {
	k.t.Helper()
	cmd := exec.CommandContext(k.t.Context(), filepath.Join(bin, "idmesh"), args...)
	var notes bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stderr = k.dir, []string{"HOME=" + k.dir}, &notes
	if node != "" {
		cmd.Env = append(cmd.Env, "IDMESH_HOME="+k.member(node).Home)
	}
	out, err := cmd.Output()
	if k.t.Logf("$ idmesh %s\n%s%s", strings.Join(args, " "), &notes, out); err != nil {
		k.t.Fatal(err)
	}
	return strings.TrimSpace(string(out))
}

// enact has two holders sign a proposal, and submits it.
func (k keyHolders) enact(node, proposal string, holders ...string) {
	k.t.Helper()
	check(k.t, os.WriteFile(filepath.Join(k.dir, "root.json"), []byte(proposal), 0o600))
	for _, holder := range holders {
		k.idmesh("", "root", "sign", "root.json", "--key-file", holder+".key", "--passphrase-file", "passphrase")
	}
	k.idmesh(node, "root", "submit", "root.json")
}

// withRoot starts three nodes, each with an agent, under a root of two keys out of three.
func withRoot(t *testing.T) keyHolders {
	k := keyHolders{up(t, 3), t.TempDir()}
	check(t, os.WriteFile(filepath.Join(k.dir, "passphrase"), []byte("correct horse\n"), 0o600))
	args := []string{"root", "init", "--threshold", "2"}
	for _, holder := range []string{"alice", "bob", "carol"} {
		args = append(args, "--key", k.idmesh("", "root", "keygen", holder+".key", "--passphrase-file", "passphrase"))
	}
	for _, name := range []string{"n1", "n2", "n3"} {
		k.register(name, "of-"+name)
	}
	k.enact("n1", k.idmesh("n1", args...), "alice", "bob")
	k.agree()
	return k
}

// awaitRoles waits until each of some nodes has this list of members.
func (c cluster) awaitRoles(want string, names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.eventually(func() error {
			peers, err := c.api(name).Peers(c.t.Context())
			if err != nil {
				return err
			}
			var roles []string
			for _, p := range peers {
				roles = append(roles, p.Name+":"+p.Role)
			}
			return expect("the members at "+name, strings.Join(roles, " "), want)
		})
	}
}

func (c cluster) awaitAnswer(want, agent string, names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.eventually(func() error { return expect(agent+" on "+name, c.answer(name, agent, 0), want) })
	}
}

func TestDrillStolenFounder(t *testing.T) {
	k := withRoot(t)
	lastGood := time.Now()

	// The thief admits a node of his own, makes it a steward, voids all that the others wrote,
	// and gives his node the name of the likely next founder.
	_, err := k.Add(t.Context())
	check(t, err)
	k.idmesh("n1", "peer", "promote", "n4")
	k.register("n4", "of-thief")
	k.awaitAnswer("active", "of-thief", "n2", "n3")
	eject := func(name string) {
		k.idmesh("n1", "peer", "eject", name, "--height", "0")
		k.eventually(func() error { return expect("the role of "+name, k.status(name).Role, "ejected") })
	}
	eject("n2")
	k.idmesh("n1", "peer", "rename", "n2", "--name", "gone")
	k.idmesh("n1", "peer", "rename", "n4", "--name", "n2")
	eject("n3")
	check(t, expect("an honest agent", k.answer("n1", "of-n2", 0), "404 not_found"))

	// n3 proposes n2, which has to hear of it through a gate that is shut on both sides.
	proposal := k.idmesh("n3", "root", "propose", "--founder", "n2", "--before", lastGood.Format(time.RFC3339Nano))
	k.enact("n3", proposal, "bob", "carol")
	k.awaitRoles("n1:member n2:founder n3:member", "n2", "n3")
	k.idmesh("n2", "peer", "eject", "n1")
	k.awaitRoles("n1:ejected n2:founder n3:member", "n2", "n3")

	k.each(k.Kill, "n3")
	check(t, os.RemoveAll(filepath.Join(k.member("n3").Home, "journal", "index")))
	k.each(k.Start, "n3")
	k.register("n3", "later")
	for _, agent := range []string{"of-n2", "of-n3", "later"} {
		k.awaitAnswer(string(identity.Active), agent, "n2", "n3")
	}
	k.awaitAnswer("404 not_found", "of-thief", "n2", "n3")
	k.awaitAnswer(string(identity.Orphaned), "of-n1", "n2", "n3")
}

func TestDrillLostFounder(t *testing.T) {
	k := withRoot(t)
	k.each(k.Kill, "n1")
	check(t, os.RemoveAll(k.member("n1").Home))

	k.enact("n2", k.idmesh("n2", "root", "propose", "--founder", "n2"), "alice", "carol")
	k.idmesh("n2", "peer", "eject", "n1")
	newcomer, err := k.Add(t.Context())
	check(t, err)
	k.awaitRoles(fmt.Sprintf("n1:ejected n2:founder n3:member %s:member", newcomer.Name), "n2", "n3", newcomer.Name)
	k.register(newcomer.Name, "new")
	k.awaitAnswer(string(identity.Active), "new", "n2", "n3")
	k.awaitAnswer(string(identity.Active), "of-n3", newcomer.Name)

	// Whether the membership is fresh now depends on the new founder alone.
	since := time.Now()
	k.eventually(func() error {
		return expect("whether the membership is fresh", isAfter(k.status("n3"), since), true)
	})
}

func isAfter(s wire.Status, moment time.Time) bool {
	return s.MembershipAsOf != nil && s.MembershipAsOf.After(moment)
}
