package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// bin holds idmesh and idmesh-testnet, built once for all tests.
var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "idmesh-bin-"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(bin) }()
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", bin, "../cmd/idmesh", "../cmd/idmesh-testnet").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building the programs: %v\n%s", err, out))
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cluster is a testnet whose every fault fails the test.
type cluster struct {
	*Net
	t *testing.T
}

func up(t *testing.T, nodes int) cluster {
	t.Helper()
	t.Parallel()
	net, err := Up(t.Context(), t.TempDir(), filepath.Join(bin, "idmesh"), nodes)
	check(t, err)
	c := cluster{net, t}
	t.Cleanup(func() {
		if err := net.Down(context.Background()); err != nil {
			t.Error(err)
		}
		if logs, _ := filepath.Glob(filepath.Join(net.dir, "*.log")); t.Failed() {
			for _, path := range logs {
				log, _ := os.ReadFile(path)
				t.Logf("%s:\n%s", filepath.Base(path), log)
			}
		}
	})
	return c
}

// each does one thing, such as c.Stop, to the named nodes in turn.
func (c cluster) each(act func(context.Context, string) error, names ...string) {
	c.t.Helper()
	for _, name := range names {
		check(c.t, act(c.t.Context(), name))
	}
}

func (c cluster) agree() {
	c.t.Helper()
	check(c.t, c.Wait(c.t.Context(), patience))
}

func (c cluster) member(name string) *member {
	c.t.Helper()
	s, err := c.load()
	check(c.t, err)
	m, err := s.member(name)
	check(c.t, err)
	return m
}

func (c cluster) api(name string) *client.Client {
	c.t.Helper()
	api, err := c.member(name).Client()
	check(c.t, err)
	return api
}

func (c cluster) status(name string) wire.Status {
	c.t.Helper()
	status, err := c.api(name).Status(c.t.Context())
	check(c.t, err)
	return status
}

// register gives the agent the test key of the same name.
func (c cluster) register(name, agent string) {
	c.t.Helper()
	_, err := c.api(name).Register(c.t.Context(), identitytest.Agent(agent), identitytest.Key(agent), time.Time{})
	check(c.t, err)
}

func didOf(agent string) string { return identitytest.Key(agent).Public().DID() }

// answer returns the status of the agent's key on a node, or the code of its refusal.
func (c cluster) answer(name, agent string, maxAge time.Duration) string {
	c.t.Helper()
	answer, err := c.api(name).Resolve(c.t.Context(), didOf(agent), maxAge)
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return fmt.Sprint(refusal.StatusCode, " ", refusal.Code)
	}
	check(c.t, err)
	return string(answer.Status)
}

// everywhere checks that all nodes give the agents' keys one status.
func (c cluster) everywhere(want identity.Status, agents ...string) {
	c.t.Helper()
	s, err := c.load()
	check(c.t, err)
	for _, m := range s.Members {
		for _, agent := range agents {
			check(c.t, expect(agent+" on "+m.Name, c.answer(m.Name, agent, 0), string(want)))
		}
	}
}

func (c cluster) eventually(condition func() error) {
	c.t.Helper()
	check(c.t, until(c.t.Context(), patience, condition))
}

func TestCommands(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("TMPDIR", os.TempDir()) // to share claims on ports with the other tests
			env.Defer(func() {
				if net, err := Open(filepath.Join(env.WorkDir, "net"), ""); err == nil {
					_ = net.Down(context.Background())
				}
			})
			return nil
		},
	})
}

// What a faulty program does in place of running a node, as shell commands.
const (
	carryOn = ":"
	refuse  = "echo 'idmesh: out of order' >&2; exit 1"
	hang    = "exec sleep 600"
)

// faultyProgram returns an idmesh that notes its pid in a file, and has a fault
// once it has run n3 the given number of times.
func faultyProgram(t *testing.T, runs int, fault string) (program, pids string) {
	t.Helper()
	dir := t.TempDir()
	program, pids = filepath.Join(dir, "idmesh"), filepath.Join(dir, "pids")
	script := fmt.Sprintf(`#!/bin/sh
echo $$ >> '%[1]s/pids'
case "$*" in run*/n3)
	echo >> '%[1]s/runs'
	[ $(wc -l < '%[1]s/runs') -le %[3]d ] || { %[2]s; }
esac
exec '%[4]s/idmesh' "$@"
`, dir, fault, runs, bin)
	// A child forked meanwhile would hold the file open, and it could not be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	check(t, os.WriteFile(program, []byte(script), 0o700))
	return program, pids
}

// checkEnded fails if a process listed in the file is still running.
func checkEnded(t *testing.T, pids string) {
	t.Helper()
	list, err := os.ReadFile(pids)
	check(t, err)
	for field := range strings.FieldsSeq(string(list)) {
		pid, err := strconv.Atoi(field)
		check(t, err)
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if syscall.Kill(pid, 0) == nil && !strings.Contains(string(stat), ") Z ") {
			t.Errorf("process %d was left running: %s", pid, stat)
		}
	}
}

func TestFailedUpLeavesNothingRunning(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	program, pids := faultyProgram(t, 0, refuse)
	if _, err := Up(t.Context(), dir, program, 3); err == nil || !strings.Contains(err.Error(), "n3.log says: idmesh: out of order") {
		t.Fatalf("got %v", err)
	}
	checkEnded(t, pids)

	net, err := Up(t.Context(), dir, program, 2)
	check(t, err)
	check(t, net.Down(t.Context()))
	checkEnded(t, pids)
}

func TestUpKeepsAFolderThatIsInTheWay(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, os.MkdirAll(filepath.Join(dir, "n2", "precious"), 0o700))
	if _, err := Up(t.Context(), dir, filepath.Join(bin, "idmesh"), 2); err == nil || !strings.Contains(err.Error(), "in the way") {
		t.Fatalf("got %v", err)
	}
	_, err := os.Stat(filepath.Join(dir, "n2", "precious"))
	check(t, err)
}
