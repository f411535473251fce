package p2p

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// outerNamespace is set in a test's child, to the namespace that it has left.
const outerNamespace = "IDMESH_TEST_OUTER_NETNS"

// inOwnNamespace runs the test again in a process with a network of its own,
// in which ip is the only address besides loopback. It reports whether this is
// that process.
func inOwnNamespace(t *testing.T, ip string) bool {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can make a network namespace")
	}
	if _, err := exec.LookPath("ip"); err != nil {
		t.Skip("setting up a network namespace needs ip, from iproute2")
	}
	current := must(os.Readlink("/proc/self/ns/net"))(t)
	if outer := os.Getenv(outerNamespace); outer != "" && outer != current {
		for _, args := range [][]string{{"link", "set", "lo", "up"}, {"address", "add", ip + "/32", "dev", "lo"}} {
			if out, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
				t.Fatalf("ip %v: %v: %s", args, err, out)
			}
		}
		return true
	}
	child := exec.CommandContext(t.Context(), must(os.Executable())(t), "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), outerNamespace+"="+current)
	child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	out, err := child.CombinedOutput()
	if errors.Is(err, syscall.EPERM) {
		t.Skip("this container may not make a network namespace")
	}
	if err != nil || !bytes.Contains(out, []byte("--- PASS: "+t.Name())) {
		t.Fatalf("%v:\n%s", err, out)
	}
	return false
}

// libp2p's limits on one address spare loopback, so no other test meets them.
func TestTwelveMembersBehindOneAddressAllConnect(t *testing.T) {
	t.Parallel()
	const ip = "198.51.100.7"
	if !inOwnNamespace(t, ip) {
		return
	}
	founder := newNode(t, "founder", ip)
	founder.timing.statementInterval = func(int) time.Duration { return time.Second }
	founder.welcome.Genesis = must(journal.NewGenesis(founder.key, founder.name, "", time.Now()))(t)
	nodes := []*node{founder.start()}
	for i := range 12 {
		nodes = append(nodes, founder.enrol(fmt.Sprint("n", i)))
	}
	for _, n := range nodes[1:] {
		n.start()
	}
	for _, n := range nodes {
		eventually(t, n.name+" is connected to all", func() bool { return n.Connected() == 12 })
	}
	for _, n := range nodes[1:] {
		if from := founder.host.Network().ConnsToPeer(n.id)[0].RemoteMultiaddr(); from[0].Value() != ip || isRelayed(from) {
			t.Errorf("%s came from %s", n.name, from)
		}
	}
}
