//go:build chaos

package testnet

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// isolate gives the test's goroutine, and the processes that it starts, mounts
// of their own and any more namespaces. Its thread ends with the test.
func isolate(t *testing.T, more int) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can make a namespace")
	}
	runtime.LockOSThread()
	err := syscall.Unshare(syscall.CLONE_NEWNS | more)
	if errors.Is(err, syscall.EPERM) {
		t.Skip("this container may not make a namespace")
	}
	check(t, err)
	check(t, syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""))
}

func output(ctx context.Context, command ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", command, err, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, command ...string) string {
	t.Helper()
	out, err := output(t.Context(), command...)
	check(t, err)
	return out
}

func TestChaosFullDiskLosesNothingAndRecovers(t *testing.T) {
	c := up(t, 2)
	isolate(t, 0)
	home, moved := c.member("n2").Home, filepath.Join(t.TempDir(), "home")
	c.each(c.Stop, "n2")
	run(t, "cp", "-pR", home, moved)
	check(t, syscall.Mount("tmpfs", home, "tmpfs", 0, "size=96m,mode=700"))
	t.Cleanup(func() { check(t, syscall.Unmount(home, syscall.MNT_DETACH)) })
	run(t, "cp", "-pR", moved+"/.", home)
	c.each(c.Start, "n2")

	ballast := filepath.Join(home, "ballast")
	fill := func(refused, elsewhere string) {
		if err := os.WriteFile(ballast, make([]byte, 96<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk gave %v", err)
		}
		_, err := c.api("n2").Register(t.Context(), identitytest.Agent(refused), identitytest.Key(refused), time.Time{})
		if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.StatusCode != http.StatusInsufficientStorage || refusal.Code != "disk_full" {
			t.Fatalf("a write to a full disk gave %v", err)
		}
		c.register("n1", elsewhere)
		check(t, expect("a read from a full disk", c.answer("n2", "early", 0), "active"))
	}

	c.register("n2", "early")
	fill("retried", "missed")
	check(t, os.Remove(ballast))
	c.register("n2", "retried")
	c.agree()

	// Nothing but the full disk holds this one.
	check(t, c.Partition(t.Context(), []string{"n2"}))
	c.register("n2", "unshared")
	fill("refused", "missed-again")
	c.each(c.Stop, "n2")
	if err := c.Start(t.Context(), "n2"); err == nil || !strings.Contains(err.Error(), "the disk is full") {
		t.Fatalf("starting on a full disk gave %v", err)
	}
	check(t, os.Remove(ballast))
	c.each(c.Start, "n2")
	check(t, c.Heal(t.Context()))
	c.register("n2", "late")
	c.agree()
	c.everywhere(identity.Active, "early", "retried", "missed", "unshared", "missed-again", "late")
	check(t, expect("the refused write", c.answer("n2", "refused", 0), "404 not_found"))
	check(t, expect("the number of forks", c.forks("n1")+c.forks("n2"), 0))
}

// The hub shares a link with each of the others, and forwards no packets.
func TestChaosMembersWithNoRouteMeetThroughARelay(t *testing.T) {
	if _, err := exec.LookPath("ip"); err != nil {
		t.Skip("setting up network namespaces needs ip, from iproute2")
	}
	t.Parallel()
	isolate(t, syscall.CLONE_NEWNET)
	check(t, syscall.Mount("tmpfs", "/run", "tmpfs", 0, "")) // where ip names namespaces
	ip := func(format string, args ...any) { run(t, strings.Fields("ip "+fmt.Sprintf(format, args...))...) }
	for _, name := range []string{"hub", "left", "right"} {
		ip("netns add %s", name)
		ip("-n %s link set lo up", name)
	}
	for subnet, name := range []string{"left", "right"} {
		ip("-n hub link add to-%s type veth peer name to-hub netns %[1]s", name)
		ip("-n hub address add 10.0.%d.1/24 dev to-%s", subnet, name)
		ip("-n hub link set to-%s up", name)
		ip("-n %s address add 10.0.%d.2/24 dev to-hub", name, subnet)
		ip("-n %s link set to-hub up", name)
	}

	dir := t.TempDir()
	idmesh := func(name string, args ...string) []string {
		return append([]string{"ip", "netns", "exec", name, filepath.Join(bin, "idmesh"), "--home", filepath.Join(dir, name)}, args...)
	}
	await := func(name string, peers int) {
		t.Helper()
		check(t, until(t.Context(), patience, func() error {
			var status wire.Status
			out, err := output(t.Context(), idmesh(name, "status", "--json")...)
			return errors.Join(err, json.Unmarshal([]byte(out), &status), expect(name+"'s peers", status.Peers, peers))
		}))
	}
	start := func(name string, settings ...string) (kill func()) {
		run(t, idmesh(name, append([]string{"init", "--name", name}, settings...)...)...)
		command := idmesh(name, "run")
		process := exec.CommandContext(t.Context(), command[0], command[1:]...)
		check(t, process.Start())
		t.Cleanup(func() { _ = process.Wait() })
		return func() { check(t, process.Process.Kill()) }
	}
	killHub := start("hub", "--listen", "/ip4/10.0.0.1/tcp/7421", "--listen", "/ip4/10.0.1.1/tcp/7421")
	await("hub", 0)
	start("left", "--listen", "/ip4/10.0.0.2/tcp/7421", "--join", run(t, idmesh("hub", "invite")...))
	start("right", "--listen", "/ip4/10.0.1.2/tcp/7421", "--join", run(t, idmesh("hub", "invite")...))
	await("left", 2)
	await("right", 2)
	for from, to := range map[string]string{"left": "right", "right": "left"} {
		run(t, idmesh(from, "agent", "create", "bot")...)
		run(t, idmesh(to, "resolve", "bot@"+from)...)
	}

	// Their connection goes with the hub, so it went through it.
	killHub()
	await("left", 0)
	await("right", 0)
}

func TestChaosBackupRestoredAloneForksAndLosesNothing(t *testing.T) {
	c := up(t, 3)
	home, backup, idmesh := c.member("n2").Home, filepath.Join(t.TempDir(), "backup.zip"), filepath.Join(bin, "idmesh")
	c.register("n2", "early")
	c.register("n2", "doomed")
	run(t, idmesh, "--home", home, "backup", backup)
	c.register("n2", "lost")
	_, err := c.api("n2").ForceRevoke(t.Context(), identitytest.Agent("doomed"), "")
	check(t, err)
	c.agree()
	c.each(c.Stop, "n1", "n2", "n3")
	check(t, os.RemoveAll(home))
	run(t, idmesh, "--home", home, "restore", backup)

	c.each(c.Start, "n2")
	local, err := c.member("n2").local()
	check(t, err)
	held, err := local.APIKeys(t.Context())
	check(t, err)
	for _, key := range held {
		_, err := local.ConfirmAPIKey(t.Context(), key.ID)
		check(t, err)
	}
	check(t, expect("the agent that the backup lacks", c.answer("n2", "lost", 0), "404 not_found"))
	c.register("n2", "late")
	c.each(c.Start, "n1", "n3")
	c.agree()
	c.register("n2", "after")
	c.agree()
	c.everywhere(identity.Active, "early", "lost", "late", "after")
	c.everywhere(identity.Revoked, "doomed")
	for _, name := range []string{"n1", "n2", "n3"} {
		check(t, expect("the forks that "+name+" sees", c.forks(name), 1))
	}
}
