package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// runningNode is a process of `idmesh run`.
type runningNode struct {
	*exec.Cmd
	t    *testing.T
	home string
	api  *client.Client
}

func runWithOpenFiles(t *testing.T, limit int) *runningNode {
	return (&runningNode{t: t, home: t.TempDir()}).start(limit)
}

func (n *runningNode) start(limit int) *runningNode {
	t := n.t
	log, err := os.Create(filepath.Join(n.home, "log"))
	n.must(err)
	n.Cmd = exec.CommandContext(t.Context(), "sh", "-c", fmt.Sprintf("ulimit -n %d && exec idmesh run", limit))
	n.Env = append(os.Environ(), "IDMESH_HOME="+n.home, "IDMESH_API=127.0.0.1:0", "IDMESH_LISTEN=/ip4/127.0.0.1/tcp/0")
	n.Stderr = log
	n.must(n.Start())
	n.must(log.Close())
	t.Cleanup(func() { _ = n.Wait() }) // the test's end has killed it
	return n
}

func (n *runningNode) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("%v; the log:\n%s", err, n.log())
	}
}

func (n *runningNode) log() string {
	text, _ := os.ReadFile(filepath.Join(n.home, "log"))
	return string(text)
}

func (n *runningNode) awaitLog(text string, times int) {
	n.t.Helper()
	for deadline := time.Now().Add(time.Minute); strings.Count(n.log(), text) < times; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			n.must(fmt.Errorf("%q has not been logged %d times", text, times))
		}
	}
}

func (n *runningNode) ready() *runningNode {
	n.awaitLog("msg=running", 1)
	var err error
	n.api, err = client.Local(n.home)
	n.must(err)
	return n
}

func TestIdleConnectionsLeaveFilesForTheStore(t *testing.T) {
	t.Parallel()
	const limit = 256
	n := runWithOpenFiles(t, limit).ready()
	for range limit + 50 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(n.api.URL(), "http://"))
		n.must(err)
		t.Cleanup(func() { _ = conn.Close() })
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	_, err := n.api.CreateAPIKey(ctx, wire.APIKeyRequest{Scope: "issuer"})
	n.must(err)
	if strings.Contains(n.log(), syscall.EMFILE.Error()) {
		t.Errorf("the node ran out of files:\n%s", n.log())
	}
	if open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", n.Process.Pid)); len(open) > limit*3/4 {
		t.Errorf("the node has %d of its %d files open", len(open), limit)
	}
}

func TestTooFewOpenFilesAreNamed(t *testing.T) {
	t.Parallel()
	runWithOpenFiles(t, 64).awaitLog("raise `ulimit -n`", 1)
}

func TestHangUpReloadsTheSettings(t *testing.T) {
	t.Parallel()
	n := runWithOpenFiles(t, 256).ready()
	reload := func(config, logged string, times int) {
		t.Helper()
		n.must(os.WriteFile(filepath.Join(n.home, "config.toml"), []byte(config), 0o600))
		n.must(n.Process.Signal(syscall.SIGHUP))
		n.awaitLog(logged, times)
		if _, err := n.api.WithAPIKey("").Status(t.Context()); err == nil || !strings.Contains(err.Error(), "API key") {
			t.Fatalf("a read with no key got %v", err)
		}
	}
	// The environment's address and ports still beat the file's, so they are not named.
	reload("[api]\nprivate_reads = true\ncache_mib = 64\nlisten = '127.0.0.1:1'\n[onboarding.oidc]\nsingle_use = true\n", "only at a restart\" settings=api.cache_mib\n", 1)
	n.awaitLog("changed=api.private_reads\n", 1)
	reload("[api]\nprivate_reads = false\nrate_limit = 'many'\n", "config.toml:3: api.rate_limit must be", 1)
	reload("", "config.toml is missing or empty", 1)
	reload("\n", "config.toml is missing or empty", 2)
	reload("# Settings of this node.\r\n\r\n  # The file is cut sh", "config.toml is missing or empty", 3)
	reload("[api]\nprivate_reads = true\n[log]\nlevel = 'error'\n", "changed=log.level\n", 1)

	n.must(n.Process.Signal(syscall.SIGTERM))
	if n.must(n.Wait()); strings.Contains(n.log(), "msg=stopping") {
		t.Error("the node still logs below the new level")
	}
}

func TestANodeRebuildsAnIndexThatIsDamagedWhileItRuns(t *testing.T) {
	t.Parallel()
	n := runWithOpenFiles(t, 256).ready()
	n.must(n.Process.Signal(syscall.SIGTERM))
	n.must(n.Wait())
	n.start(256).ready()
	tables, _ := filepath.Glob(filepath.Join(n.home, "journal/index/*.sst"))
	file, err := os.OpenFile(tables[0], os.O_WRONLY, 0)
	n.must(err)
	_, err = file.Write([]byte("not what Badger wrote"))
	n.must(errors.Join(err, file.Close()))

	_, _ = n.api.Checks(t.Context()) // which reads all of it, unless something else has by now
	n.awaitLog("msg=running", 2)
	_, err = n.api.WithAPIKey("").Status(t.Context())
	if n.must(err); !strings.Contains(n.log(), "nothing is lost") {
		t.Errorf("the log is:\n%s", n.log())
	}
}
