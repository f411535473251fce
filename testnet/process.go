package testnet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// findProgram returns the absolute path of the idmesh to run.
func findProgram(given string) (string, error) {
	candidates := []string{given}
	if given == "" {
		candidates = []string{"idmesh"}
		if self, err := os.Executable(); err == nil {
			candidates = []string{filepath.Join(filepath.Dir(self), "idmesh"), "idmesh"}
		}
	}
	var path string
	var err error
	for _, candidate := range candidates {
		if path, err = exec.LookPath(candidate); err == nil {
			return filepath.Abs(path)
		}
	}
	return "", fmt.Errorf("finding the idmesh program: %w", err)
}

// foreignVariables begin the names of those that are meant for the user's other
// nodes, and would beat a member's config.toml.
var foreignVariables = []string{"IDMESH_", "OIDC_", "STRIPE_", "REGISTRY_"}

// command prepares idmesh for a member.
func (s *state) command(ctx context.Context, m *member, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, cmp.Or(s.net.program, s.Program), append(args, "--home", m.Home)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return slices.ContainsFunc(foreignVariables, func(prefix string) bool { return strings.HasPrefix(v, prefix) })
	})
	return cmd
}

func (m *member) logPath() string { return m.Home + ".log" }
func (m *member) pidPath() string { return m.Home + ".pid" }

// spawn starts the member's process in a session of its own.
//
// The process inherits a lock on its pid file, which the kernel drops when the
// process ends, before it becomes a zombie and so before its pid can be reused.
// A pid is therefore signalled only while it is this node's.
func (s *state) spawn(m *member, cmd *exec.Cmd) (exited <-chan struct{}, err error) {
	log, err := os.OpenFile(m.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	pidFile, err := os.OpenFile(m.pidPath(), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = pidFile.Close() }()
	if err := syscall.Flock(int(pidFile.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, fmt.Errorf("locking %s: %w", m.pidPath(), err)
	}

	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = s.net.dir, log, log, []*os.File{pidFile}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the log says why
		close(done)
	}()
	if _, err := fmt.Fprintln(pidFile, cmd.Process.Pid); err != nil {
		return nil, errors.Join(err, cmd.Process.Kill())
	}
	return done, nil
}

// pid returns the process that spawn started, or 0 if that has ended.
func (m *member) pid() (int, error) {
	file, err := os.Open(m.pidPath())
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB)
	if err == nil {
		// Closing is not enough if another goroutine has just forked.
		return 0, syscall.Flock(int(file.Fd()), syscall.LOCK_UN)
	}
	if !errors.Is(err, syscall.EWOULDBLOCK) {
		return 0, fmt.Errorf("%s: %w", m.pidPath(), err)
	}
	text, err := io.ReadAll(file)
	if err != nil {
		return 0, err
	}
	pid, err := strconv.Atoi(string(bytes.TrimSpace(text)))
	if err != nil || pid <= 1 { // lower numbers name init or whole groups
		return 0, fmt.Errorf("%s is running, but %s does not hold its pid", m.Name, m.pidPath())
	}
	return pid, nil
}

// status asks whichever node runs in the member's home, one started by hand too.
// The error wraps [client.ErrNotRunning] if there is none.
func (m *member) status(ctx context.Context) (wire.Status, error) {
	api, err := m.local()
	if err != nil {
		return wire.Status{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return api.Status(ctx)
}

// local returns a client that is used once or twice and dropped, so it keeps no
// connection open.
func (m *member) local() (*client.Client, error) {
	api, err := client.Local(m.Home)
	if err != nil {
		return nil, err
	}
	if transport, ok := api.HTTP.Transport.(*http.Transport); ok {
		transport.DisableKeepAlives = true
	}
	return api, nil
}

// start runs the member unless it is running, and tells it what it has missed.
func (s *state) start(ctx context.Context, m *member) (err error) {
	pid, err := m.pid()
	if err != nil {
		return err
	}
	var exited <-chan struct{}
	if _, err := m.local(); pid == 0 && errors.Is(err, client.ErrNotRunning) {
		if exited, err = s.spawn(m, s.command(context.Background(), m, "run")); err != nil {
			return fmt.Errorf("starting %s: %w", m.Name, err)
		}
	}
	err = until(ctx, patience, func() error {
		select {
		case <-exited:
			return final{fmt.Errorf("it ended; %s says: %s", m.logPath(), m.lastWords())}
		default:
			_, err := m.status(ctx)
			return err
		}
	})
	if err == nil {
		err = s.settle(ctx, m)
	}
	if err == nil {
		return nil
	}
	if exited != nil {
		err = errors.Join(err, m.signal(context.WithoutCancel(ctx), syscall.SIGKILL))
	}
	return fmt.Errorf("starting %s: %w", m.Name, err)
}

// lastWords returns the last lines of the member's log.
func (m *member) lastWords() string {
	log, err := os.ReadFile(m.logPath())
	if err != nil {
		return err.Error()
	}
	if i := bytes.LastIndex(append([]byte("\n"), log...), []byte("\nidmesh: ")); i >= 0 && len(log)-i <= logTail {
		log = log[i:]
	}
	return string(bytes.TrimSpace(log[max(len(log)-logTail, 0):]))
}

// end is [member.signal] for a node that the user names.
func (m *member) end(ctx context.Context, signal syscall.Signal) error {
	if err := m.signal(ctx, signal); err != nil {
		return err
	}
	if _, err := m.local(); err == nil {
		return fmt.Errorf("%s was started by hand, so it must be stopped by hand", m.Name)
	}
	return nil
}

// signal ends the process that spawn started, if it is there, and waits until it
// has let go of everything.
func (m *member) signal(ctx context.Context, signal syscall.Signal) error {
	pid, err := m.pid()
	if pid == 0 {
		return err
	}
	// The second signal wakes a frozen node, so that it can act on the first.
	for _, s := range []syscall.Signal{signal, syscall.SIGCONT} {
		if err := syscall.Kill(pid, s); err != nil && !errors.Is(err, syscall.ESRCH) {
			return fmt.Errorf("signalling %s: %w", m.Name, err)
		}
	}
	if err := until(ctx, stopGrace, m.gone); err != nil {
		if signal != syscall.SIGKILL && ctx.Err() == nil {
			return errors.Join(fmt.Errorf("%s did not shut down within %s, so it is killed", m.Name, stopGrace), m.signal(ctx, syscall.SIGKILL))
		}
		return fmt.Errorf("stopping %s: %w", m.Name, err)
	}
	// A zombie is stopped, but scripts that test the pid would take it for alive.
	_ = until(ctx, reapWait, func() error {
		if syscall.Kill(pid, 0) == nil {
			return errors.New("the process is still listed")
		}
		return nil
	})
	return nil
}

func (m *member) gone() error {
	if pid, err := m.pid(); pid != 0 || err != nil {
		return cmp.Or(err, errors.New("its process is still running"))
	}
	if _, err := m.local(); !errors.Is(err, client.ErrNotRunning) {
		return cmp.Or(err, errors.New("its home is still locked"))
	}
	return errors.Join(checkFree(m.APIPort), checkFree(m.P2PPort))
}

func (s *state) endAll(ctx context.Context, signal syscall.Signal) error {
	errs := make([]error, len(s.Members))
	var wg sync.WaitGroup
	for i, m := range s.Members {
		wg.Go(func() { errs[i] = m.signal(ctx, signal) })
	}
	wg.Wait()
	if s.Chain != nil {
		errs = append(errs, s.chainProcess().signal(ctx, signal))
	}
	return errors.Join(errs...)
}
