//go:build compat

package compat

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// version is a source tree, and the programs that were built from it.
type version struct {
	name, source    string
	idmesh, testnet string
}

// release is an entry of [releases].
type release struct {
	commit string
	// corrected lists fields that the release answered wrongly, so that their
	// values may differ today. Each is the end of a path, like "home.name".
	corrected []string

	version
	filling sync.Once
	stored  *storedData
}

var (
	current version // the working tree
	scratch string  // a folder that lasts for all tests
)

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, "compat:", err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) (err error) {
	ctx := context.Background()
	root, err := filepath.Abs("../..")
	if err != nil {
		return err
	}
	cache := filepath.Join(root, ".tools", "compat")
	for _, r := range releases {
		dir := filepath.Join(cache, r.commit)
		source := filepath.Join(dir, "src")
		if err := checkOut(ctx, root, r.commit, source); err != nil {
			return err
		}
		if r.version, err = build(ctx, r.commit[:7], source, filepath.Join(dir, "bin")); err != nil {
			return err
		}
	}
	if current, err = build(ctx, "current", root, filepath.Join(cache, "current")); err != nil {
		return err
	}
	if scratch, err = os.MkdirTemp("", "idmesh-compat-"); err != nil {
		return err
	}
	m.Run()
	return os.RemoveAll(scratch)
}

// checkOut puts the files of a commit in dir, unless an earlier run has.
func checkOut(ctx context.Context, repository, commit, dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	if _, err := tool(ctx, repository, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		switch shallow, err := tool(ctx, repository, "git", "rev-parse", "--is-shallow-repository"); {
		case err != nil:
			return fmt.Errorf("release %.7s is built from the repository's history, so this needs git and a clone: %w", commit, err)
		case strings.TrimSpace(shallow) == "true":
			return fmt.Errorf("this shallow clone lacks release %.7s; run `git fetch --unshallow`", commit)
		default:
			return fmt.Errorf("this repository has no commit %s; fetch it, or correct testnet/compat/releases_test.go", commit)
		}
	}
	// The folder gets its name only when it is complete.
	partial, archive := dir+".partial", dir+".tar"
	if err := errors.Join(os.RemoveAll(partial), os.MkdirAll(partial, 0o750)); err != nil {
		return err
	}
	if _, err := tool(ctx, repository, "git", "archive", "--output", archive, commit); err != nil {
		return err
	}
	if _, err := tool(ctx, partial, "tar", "-xf", archive); err != nil {
		return err
	}
	return errors.Join(os.Rename(partial, dir), os.Remove(archive))
}

// build leaves it to Go to see that the programs in bin are up to date.
func build(ctx context.Context, name, source, bin string) (version, error) {
	fmt.Printf("building %s\n", name)
	_, err := tool(ctx, source, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", bin+"/", "./cmd/idmesh", "./cmd/idmesh-testnet")
	return version{name, source, filepath.Join(bin, "idmesh"), filepath.Join(bin, "idmesh-testnet")}, err
}

func forEachRelease(t *testing.T, test func(*testing.T, *release)) {
	for _, r := range releases {
		t.Run(r.name, func(t *testing.T) { test(t, r) })
	}
}

// latest is the release with which checks are shown to fail.
func latest() *release { return releases[len(releases)-1] }

func TestAMissingReleaseIsExplained(t *testing.T) {
	dir := t.TempDir()
	git := func(args ...string) string {
		out, err := tool(t.Context(), dir, "git", append([]string{"-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"}, args...)...)
		must(t, err)
		return strings.TrimSpace(out)
	}
	git("init", "full")
	git("-C", "full", "commit", "--allow-empty", "--message", "Release")
	released := git("-C", "full", "rev-parse", "HEAD")
	git("-C", "full", "commit", "--allow-empty", "--message", "Later")
	git("clone", "--depth", "1", "file://"+filepath.Join(dir, "full"), "shallow")

	checkOutFrom := func(clone, commit string) error {
		return checkOut(t.Context(), filepath.Join(dir, clone), commit, filepath.Join(dir, "source"))
	}
	mustFail(t, checkOutFrom("full", latest().commit), "has no commit")
	mustFail(t, checkOutFrom("shallow", released), "git fetch --unshallow")
	git("-C", "shallow", "fetch", "--unshallow")
	must(t, checkOutFrom("shallow", released))
}
