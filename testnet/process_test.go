package testnet

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/idmesh/idmesh/identity"
)

func TestRestartKeepsPortsAndFreesEverything(t *testing.T) {
	c := up(t, 1)
	for _, end := range []func(context.Context, string) error{c.Stop, c.Kill} {
		before := c.member("n1")
		c.each(end, "n1", "n1")
		check(t, expect("the pid of a stopped node", c.member("n1").PID, 0))
		check(t, errors.Join(checkFree(before.APIPort), checkFree(before.P2PPort)))

		c.each(c.Start, "n1", "n1")
		after := c.member("n1")
		if after.PID == 0 || after.PID == before.PID || checkFree(before.P2PPort) == nil {
			t.Fatalf("before %+v, after %+v", before, after)
		}
		api, err := before.Client()
		check(t, err)
		_, err = api.APIKeys(t.Context())
		check(t, err)
	}
}

func TestStopShutsDownAFrozenNodeCleanly(t *testing.T) {
	c := up(t, 1)
	m := c.member("n1")
	check(t, syscall.Kill(m.PID, syscall.SIGSTOP))
	c.each(c.Stop, "n1")
	if _, err := os.Stat(filepath.Join(m.Home, "running.json")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the node did not clear up: %v", err)
	}
}

func TestAReusedPidIsNotSignalled(t *testing.T) {
	c := up(t, 1)
	m := c.member("n1")
	check(t, syscall.Kill(m.PID, syscall.SIGKILL))
	c.eventually(m.gone)

	bystander := exec.Command("sleep", "600")
	check(t, bystander.Start())
	check(t, os.WriteFile(m.pidPath(), fmt.Appendln(nil, bystander.Process.Pid), 0o600))
	c.each(c.Kill, "n1")
	check(t, expect("the recorded pid", c.member("n1").PID, 0))

	check(t, bystander.Process.Signal(syscall.SIGTERM))
	check(t, expect("the bystander's end", fmt.Sprint(bystander.Wait()), "signal: terminated"))
}

func TestAZombieIsStopped(t *testing.T) {
	t.Parallel()
	m := &member{Node: Node{Home: filepath.Join(t.TempDir(), "n1")}}
	pidFile, err := os.Create(m.pidPath())
	check(t, err)
	check(t, syscall.Flock(int(pidFile.Fd()), syscall.LOCK_EX))
	child := exec.Command("sleep", "600")
	child.ExtraFiles = []*os.File{pidFile}
	check(t, child.Start())
	defer func() { _, _ = child.Process.Kill(), child.Wait() }()
	_, err = fmt.Fprintln(pidFile, child.Process.Pid)
	check(t, errors.Join(err, pidFile.Close()))

	pid, err := m.pid()
	check(t, errors.Join(err, expect("the pid", pid, child.Process.Pid)))
	check(t, m.signal(t.Context(), syscall.SIGTERM))
	check(t, syscall.Kill(pid, 0)) // it has not been reaped
	pid, err = m.pid()
	check(t, errors.Join(err, expect("a zombie's pid", pid, 0)))
}

func TestAHomeRunByHand(t *testing.T) {
	c := up(t, 2)
	c.each(c.Stop, "n2")
	byHand := exec.Command(filepath.Join(bin, "idmesh"), "--home", c.member("n2").Home, "run")
	check(t, byHand.Start())
	defer func() { _, _ = byHand.Process.Kill(), byHand.Wait() }()
	c.eventually(func() error {
		_, err := c.member("n2").status(t.Context())
		return err
	})

	c.register("n1", "billing")
	c.agree()
	c.everywhere(identity.Active, "billing")
	if err := c.Stop(t.Context(), "n2"); err == nil || !strings.Contains(err.Error(), "by hand") {
		t.Errorf("got %v", err)
	}
	check(t, c.Down(t.Context()))
	check(t, expect("the node that was left alone", c.status("n2").Name, "n2"))
}
