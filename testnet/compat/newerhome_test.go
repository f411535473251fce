//go:build compat

package compat

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// formatMarks are the files of a home in which every release looks for a format's
// number, and where in each it is.
var formatMarks = map[string]*regexp.Regexp{
	"journal/FORMAT": regexp.MustCompile(`\A(\d+)`),
	"mesh.json":      regexp.MustCompile(`"version": *(\d+)`),
	"vault.json":     regexp.MustCompile(`"version": *(\d+)`),
}

// unknownFormat is above any that a release reads, which may be more than it writes.
const unknownFormat = 1000

func formatOf(t *testing.T, home, file string) int {
	t.Helper()
	match := formatMarks[file].FindStringSubmatch(readFile(t, filepath.Join(home, file)))
	if match == nil {
		t.Fatalf("%s has no format number where earlier releases look for it", file)
	}
	format, err := strconv.Atoi(match[1])
	must(t, err)
	return format
}

func setFormat(t *testing.T, home, file string, format int) {
	t.Helper()
	path := filepath.Join(home, file)
	text := readFile(t, path)
	at := formatMarks[file].FindStringSubmatchIndex(text)
	writeFile(t, path, text[:at[2]]+strconv.Itoa(format)+text[at[3]:])
}

// TestNewerHome goes back to a release after the working tree has run its home. If
// that raised a format, the release must refuse the home. If not, it must serve it
// whole, and the test raises each number itself to see the refusal.
func TestNewerHome(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		ctx, d := t.Context(), r.data(t)
		upgraded, backup := filepath.Join(t.TempDir(), "home"), filepath.Join(t.TempDir(), "backup.zip")
		must(t, copyHome(d.stoppedHome, d.home()))
		must(t, d.serving(ctx, current, func() error {
			return d.commandsOf(current).run(ctx, []cliStep{{line: "backup " + backup, local: true}})
		}))
		must(t, copyHome(d.home(), upgraded))

		t.Run("backup", func(t *testing.T) { must(t, d.checkWholeOrNotRestored(ctx, r.version, backup)) })

		goBack := func(t *testing.T) {
			must(t, checkRefused(ctx, r.version, d.home()))
			// This reads only the vault, so it may succeed. The home must survive it.
			tryCommand(ctx, r.version, d.home(), "vault rekey --new-key-file")
		}
		files := slices.Sorted(maps.Keys(formatMarks))
		if slices.ContainsFunc(files, func(file string) bool { return formatOf(t, upgraded, file) > formatOf(t, d.stoppedHome, file) }) {
			t.Run("newer format", func(t *testing.T) {
				must(t, copyHome(upgraded, d.home()))
				goBack(t)
				must(t, d.checkWhole(ctx, current))
			})
			return
		}
		t.Run("same formats", func(t *testing.T) {
			must(t, copyHome(upgraded, d.home()))
			must(t, d.checkWhole(ctx, r.version))
		})
		for _, file := range files {
			t.Run("number raised by the test in "+filepath.Base(file), func(t *testing.T) {
				must(t, copyHome(upgraded, d.home()))
				setFormat(t, d.home(), file, unknownFormat)
				goBack(t)
				setFormat(t, d.home(), file, formatOf(t, upgraded, file))
				must(t, d.checkWhole(ctx, current))
			})
		}
	})
}

// bindingFeatures leave something in a home that must not be ignored, so a release
// that lacks the feature's flag must refuse the home.
var bindingFeatures = []struct {
	name, command, flag string
	use                 func(context.Context, *storedData) error
}{
	{"a limit on the life of keys", "apikey create", "--max-key-life", func(ctx context.Context, d *storedData) error {
		return d.commandsOf(current).run(ctx, []cliStep{{line: "apikey create --scope agent:brief --max-key-life 1h", local: true}})
	}},
	{"a log that may lack revocations", "doctor", "--accept-loss", func(ctx context.Context, d *storedData) error {
		return errors.Join(d.restore(ctx, current, d.backup), d.serving(ctx, current, func() error { return nil }))
	}},
}

func TestNewerHomeWithAFeature(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		for _, feature := range bindingFeatures {
			t.Run(feature.name, func(t *testing.T) {
				ctx, d := t.Context(), r.data(t)
				if r.hasFlag(ctx, feature.command, feature.flag) {
					t.Skip("the release has this feature")
				}
				must(t, copyHome(d.stoppedHome, d.home()))
				must(t, feature.use(ctx, d))
				must(t, checkRefused(ctx, r.version, d.home()))
			})
		}
	})
}

// A home that the working tree founded may also have settings that a release lacks.
func TestNewerHomeFromInit(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		c := newCluster(t, current)
		must(t, c.Stop(t.Context(), "n1"))
		before, err := fileHashes(c.nodes[0].Home)
		must(t, err)
		if err := c.start(t.Context(), "n1", r.version); err != nil {
			t.Logf("refused: %v", err)
			after, err := fileHashes(c.nodes[0].Home)
			must(t, err)
			must(t, problems(changedFiles(before, after)))
		}
		must(t, c.Stop(t.Context(), "n1"))
		must(t, c.start(t.Context(), "n1", current))
	})
}

// checkWholeOrNotRestored requires v to restore all of a backup, or else to ask for
// an upgrade and leave no node.
func (d *storedData) checkWholeOrNotRestored(ctx context.Context, v version, backup string) error {
	err := d.restore(ctx, v, backup)
	if err == nil {
		return errors.Join(d.confirmRestore(ctx, v), d.checkWhole(ctx, v))
	}
	if _, noNode := os.Stat(filepath.Join(d.home(), "mesh.json")); noNode == nil || !asksForUpgrade(err.Error()) {
		return err
	}
	return nil
}

func asksForUpgrade(text string) bool { return strings.Contains(text, "upgrade") }

// checkRefused tries each kind of command that opens a stopped node's home. All
// must fail, ask for an upgrade, and leave every file as it was.
func checkRefused(ctx context.Context, v version, home string) error {
	before, err := fileHashes(home)
	if err != nil {
		return err
	}
	var found []string
	for _, line := range []string{"run", "apikey list", "doctor", "doctor --refill", "backup refused.zip"} {
		said, refused := tryCommand(ctx, v, home, line)
		if !refused || !asksForUpgrade(said) {
			found = append(found, fmt.Sprintf("`idmesh %s` did not refuse and ask for an upgrade: %s", line, said))
		}
		after, err := fileHashes(home)
		if err != nil {
			return err
		}
		for _, change := range changedFiles(before, after) {
			found = append(found, fmt.Sprintf("`idmesh %s` %s", line, change))
		}
		before = after
	}
	return problems(found)
}

// tryCommand returns all that a command said, and whether it exited with status 1.
func tryCommand(ctx context.Context, v version, home, line string) (said string, refused bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := isolated(ctx, filepath.Dir(home), v.idmesh, append(strings.Fields(line), "--home", home)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if line == "run" { // it prints once it serves, and would go on for ever
		cmd.Stdout = cancelOnWrite(cancel)
	}
	err := cmd.Run()
	return fmt.Sprint(stdout.String(), stderr.String(), err), cmd.ProcessState.ExitCode() == 1
}

type cancelOnWrite context.CancelFunc

func (cancel cancelOnWrite) Write(p []byte) (int, error) {
	cancel()
	return len(p), nil
}

// fileHashes leaves out lock files, which hold nothing.
func fileHashes(dir string) (map[string][sha256.Size]byte, error) {
	hashes, files := map[string][sha256.Size]byte{}, os.DirFS(dir)
	return hashes, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(name) == ".lock" {
			return err
		}
		data, err := fs.ReadFile(files, name)
		hashes[name] = sha256.Sum256(data)
		return err
	})
}

func changedFiles(before, after map[string][sha256.Size]byte) (found []string) {
	both := maps.Clone(before)
	maps.Copy(both, after)
	for _, name := range slices.Sorted(maps.Keys(both)) {
		if before[name] != after[name] {
			found = append(found, "changed "+name)
		}
	}
	return found
}

func TestNewerHomeCanFail(t *testing.T) {
	ctx, r := t.Context(), latest()
	d := r.data(t)
	must(t, copyHome(d.stoppedHome, d.home()))
	mustFail(t, checkRefused(ctx, r.version, d.home()), "`idmesh run` did not refuse", "`idmesh doctor` did not refuse")

	must(t, copyHome(d.stoppedHome, d.home()))
	setFormat(t, d.home(), "journal/FORMAT", unknownFormat)
	harmful := r.wrapped(t, `echo >> "$home/vault.json"; rm -f "$home/config.toml"; exec "$idmesh" "$@"`)
	mustFail(t, checkRefused(ctx, harmful, d.home()), "`idmesh run` changed vault.json", "`idmesh run` changed config.toml")

	halfway := r.wrapped(t, `"$idmesh" "$@"; echo "upgrade idmesh" >&2; exit 1`)
	mustFail(t, d.checkWholeOrNotRestored(ctx, halfway, d.backup), "idmesh restore")
}
