package testnet

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		// fault strikes when n3 comes back.
		fault               string
		interrupt, noReader bool
		status, says        string
	}{
		{name: "passes", fault: carryOn, status: "<nil>", says: "Every step passed"},
		{name: "fails", fault: refuse, status: "exit status 1", says: `the step "n3 comes back" failed`},
		{name: "is interrupted", fault: hang, interrupt: true, status: "exit status 1", says: "interrupted"},
		{name: "has no reader", fault: carryOn, noReader: true, status: "exit status 1", says: "idmesh-testnet: "},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			temp := t.TempDir()
			check(t, os.MkdirAll(claimsDir(), 0o700))
			check(t, os.Symlink(claimsDir(), filepath.Join(temp, filepath.Base(claimsDir()))))
			program, pids := faultyProgram(t, 1, c.fault)
			cmd := exec.Command(filepath.Join(bin, "idmesh-testnet"), "demo", "--idmesh", program)
			var stderr strings.Builder
			cmd.Env, cmd.Stderr = append(os.Environ(), "TMPDIR="+temp), &stderr
			stdout, err := cmd.StdoutPipe()
			check(t, err)
			if c.noReader {
				check(t, stdout.Close())
			}
			check(t, cmd.Start())

			steps, step := 0, regexp.MustCompile(`^ok +\d+\.\d ms  \S`)
			for lines := bufio.NewScanner(stdout); lines.Scan(); {
				if step.MatchString(lines.Text()) {
					steps++
				}
				if c.interrupt && strings.HasSuffix(lines.Text(), "n2 is stopped") {
					check(t, cmd.Process.Signal(os.Interrupt))
				}
			}
			if status := fmt.Sprint(cmd.Wait()); status != c.status || !strings.Contains(stderr.String(), c.says) {
				t.Errorf("%s after %d steps: %s", status, steps, &stderr)
			}
			check(t, expect("whether all steps were shown", steps == len(new(demo).steps()), c.name == "passes"))
			checkEnded(t, pids)
			if left, _ := filepath.Glob(filepath.Join(temp, "idmesh-demo-*")); len(left) > 0 {
				t.Errorf("left behind: %s", left)
			}
		})
	}
}
