//go:build dist

package main

import (
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

const (
	hostPlatform = runtime.GOOS + "/" + runtime.GOARCH
	someVersion  = "v0.0.7"
)

// shell is a folder and an environment in which commands must succeed.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) run(name string, args ...string) string {
	s.t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(s.t.Context(), name, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = s.dir, s.env, &stderr
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// tryPrograms runs the programs in bin as a user who has nothing else, not even Go.
func tryPrograms(t *testing.T, bin string) {
	home := t.TempDir()
	user := shell{t, home, []string{"HOME=" + home, "TMPDIR=" + t.TempDir(), "PATH="}}
	for _, program := range programs {
		if got := user.run(filepath.Join(bin, program), "version"); !strings.HasPrefix(got, program+" "+someVersion+" ") {
			t.Errorf("the version is %q", got)
		}
	}
	t.Log(user.run(filepath.Join(bin, "idmesh-testnet"), "demo"))
}

func TestEveryPlatformLinksOnlyWhatIsLicensed(t *testing.T) {
	for _, platform := range platforms {
		for _, program := range programs {
			packages, err := toolchain{repo, platform}.linked(t.Context(), program)
			must(t, err)
			if _, err := noticeOf(program, packages); err != nil {
				t.Errorf("%s for %s: %v", program, platform, err)
			}
		}
	}
}

func TestInstallFromAnArchive(t *testing.T) {
	folder := "idmesh-" + someVersion + "-" + runtime.GOOS + "-" + runtime.GOARCH
	var out string
	var sums []string
	for range 2 {
		out = t.TempDir()
		must(t, release(t.Context(), repo, out, someVersion, []string{hostPlatform}))
		text, err := os.ReadFile(filepath.Join(out, checksumFile))
		must(t, err)
		sums = append(sums, string(text))
	}
	archive, err := os.ReadFile(filepath.Join(out, folder+archiveSuffix))
	must(t, err)
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), folder); sums[0] != want || sums[1] != want {
		t.Errorf("two builds have the checksums %q, want %q", sums, want)
	}

	shell{t, out, nil}.run("tar", "-xzf", folder+archiveSuffix)
	bin := filepath.Join(out, folder)
	for _, name := range []string{"LICENSE", "docs/operating.md", "docs/deploy/idmesh.service"} {
		_, err := os.Stat(filepath.Join(bin, name))
		must(t, err)
	}
	for _, program := range programs {
		info, err := buildinfo.ReadFile(filepath.Join(bin, program))
		must(t, err)
		if !slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "0"}) {
			t.Errorf("%s was built with %v", program, info.Settings)
		}
		notice, err := os.ReadFile(filepath.Join(bin, "licenses", program+".txt"))
		must(t, err)
		for _, m := range info.Deps {
			if !strings.Contains(string(notice), "\n"+m.Path+" "+m.Version+": ") {
				t.Errorf("the linker put %s into %s, and the notice has no text of it", m.Path, program)
			}
		}
	}
	tryPrograms(t, bin)
}

// TestInstallFromGit installs the last commit, without any changes since.
func TestInstallFromGit(t *testing.T) {
	dir := t.TempDir()
	checkout, origin := shell{t, repo, nil}, filepath.Join(dir, "origin")
	head := checkout.run("git", "rev-parse", "HEAD")
	checkout.run("git", "clone", "--quiet", "--bare", "--no-tags", ".", origin)

	// Other modules come from this machine's cache or a configured proxy, never
	// from their own hosts. Ours, at a version that does not exist, must stay out
	// of that cache.
	proxies := []string{"file://" + checkout.run("go", "env", "GOMODCACHE") + "/cache/download"}
	for _, proxy := range strings.FieldsFunc(checkout.run("go", "env", "GOPROXY"), func(r rune) bool { return r == ',' || r == '|' }) {
		if proxy != "direct" && proxy != "off" {
			proxies = append(proxies, proxy)
		}
	}
	user := shell{t, dir, append(os.Environ(),
		"GIT_CONFIG_GLOBAL="+filepath.Join(dir, "gitconfig"), "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file",
		"GOPRIVATE="+modulePath, "GONOPROXY="+modulePath, "GOPROXY="+strings.Join(proxies, ","), "GOSUMDB=off", "GOTOOLCHAIN=local",
		"GOMODCACHE="+filepath.Join(dir, "modules"), "GOBIN="+filepath.Join(dir, "bin"),
		"GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0", // as for an archive, to share what is compiled
	)}
	user.run("git", "--git-dir", origin, "tag", someVersion, head)
	user.run("git", "config", "--global", "url.file://"+origin+".insteadOf", "https://"+modulePath)
	user.run("go", "install", modulePath+"/cmd/...@"+someVersion)
	tryPrograms(t, filepath.Join(dir, "bin"))
}
