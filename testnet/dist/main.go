// Command dist makes the release archives and their checksums. Run it at the top
// of the repository, as `make dist` does.
//
// The same source, version and Go release give the same bytes.
package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

const checksumFile = "SHA256SUMS"

var (
	platforms = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64"}
	programs  = []string{"idmesh", "idmesh-testnet"}

	// A version becomes part of a file's name and of the linker's flags.
	versionForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]*$`)
)

func main() {
	version := flag.String("version", "", "the version to stamp in (default devel)")
	wanted := flag.String("platforms", "", "some of "+strings.Join(platforms, " ")+" (default all)")
	out := flag.String("out", "dist", "the folder to fill")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := release(ctx, ".", *out, cmp.Or(*version, "devel"), strings.Fields(strings.ReplaceAll(*wanted, ",", " ")))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

// release replaces the archives in out, once all the new ones are built. No
// platforms means all.
func release(ctx context.Context, repo, out, version string, wanted []string) error {
	if !versionForm.MatchString(version) {
		return fmt.Errorf("the version %q must be letters, digits and . _ + -", version)
	}
	for _, platform := range wanted {
		if !slices.Contains(platforms, platform) {
			return fmt.Errorf("there is no platform %q; choose among %s", platform, strings.Join(platforms, " "))
		}
	}
	var archives []file
	var sums []byte
	for _, platform := range platforms {
		if len(wanted) > 0 && !slices.Contains(wanted, platform) {
			continue
		}
		fmt.Fprintln(os.Stderr, "building for", platform)
		archive, err := toolchain{repo, platform}.archive(ctx, version)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		archives = append(archives, archive)
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive.data), archive.name)
	}
	return replace(out, append(archives, file{name: checksumFile, data: sums}))
}

// replace leaves no archive in dir that the checksums do not cover.
func replace(dir string, files []file) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, "idmesh-") && strings.HasSuffix(name, archiveSuffix) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, name)))
		}
	}
	if err != nil {
		return err
	}
	for _, f := range files {
		path := filepath.Join(dir, f.name)
		if err := os.WriteFile(path, f.data, 0o644); err != nil {
			return err
		}
		fmt.Println(path)
	}
	return nil
}
