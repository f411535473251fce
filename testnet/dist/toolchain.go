package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const (
	modulePath      = "github.com/idmesh/idmesh"
	versionVariable = modulePath + "/cmd/internal/cmdline.version"
)

// toolchain runs the go command in a repository, for one platform.
type toolchain struct{ repo, platform string }

func (t toolchain) run(ctx context.Context, args ...string) ([]byte, error) {
	system, processor, _ := strings.Cut(t.platform, "/")
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Stderr = t.repo, os.Stderr
	// The levels are the defaults, so that a builder's own cannot narrow who can run a release.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off", "GOOS="+system, "GOARCH="+processor, "GOAMD64=v1", "GOARM64=v8.0")
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w", args[0], err)
	}
	return out, nil
}

func (t toolchain) build(ctx context.Context, program, version string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "idmesh-dist")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, program)
	if _, err := t.run(ctx, "build", "-trimpath", "-buildvcs=false",
		"-ldflags", "-s -w -X "+versionVariable+"="+version, "-o", path, "./cmd/"+program); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// module and linkedPackage are in the words of `go list`.
type module struct{ Path, Version, Dir string }

type linkedPackage struct {
	Dir             string
	Module          module
	GoFiles, SFiles []string
}

// linked lists a program's packages. Those of Go itself get the module "go".
func (t toolchain) linked(ctx context.Context, program string) ([]linkedPackage, error) {
	env, err := t.run(ctx, "env", "GOVERSION", "GOROOT")
	if err != nil {
		return nil, err
	}
	version, root, _ := strings.Cut(strings.TrimSpace(string(env)), "\n")
	list, err := t.run(ctx, "list", "-buildvcs=false", "-deps", "-json=Dir,Module,GoFiles,SFiles", "./cmd/"+program)
	if err != nil {
		return nil, err
	}
	var packages []linkedPackage
	for decoder := jsontext.NewDecoder(bytes.NewReader(list)); ; {
		p := linkedPackage{}
		if err := json.UnmarshalDecode(decoder, &p); errors.Is(err, io.EOF) {
			return packages, nil
		} else if err != nil {
			return nil, fmt.Errorf("reading go list: %w", err)
		}
		if p.Module.Path == "" {
			p.Module = module{"go", strings.TrimPrefix(version, "go"), root}
		}
		packages = append(packages, p)
	}
}
