//go:build compat

package compat

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func TestGoNames(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) { must(t, checkGoNames(t.Context(), r.source, current.source)) })
}

// checkGoNames finds the incompatible changes between two trees of a module.
func checkGoNames(ctx context.Context, before, after string) error {
	was, errBefore := importablePackages(ctx, before)
	is, errAfter := importablePackages(ctx, after)
	if err := errors.Join(errBefore, errAfter); err != nil {
		return err
	}
	var found []string
	if was.Path != is.Path {
		found = append(found, fmt.Sprintf("the module %s has become %s", was.Path, is.Path))
	}
	for _, change := range apidiff.ModuleChanges(was, is).Changes {
		if !change.Compatible {
			found = append(found, change.Message)
		}
	}
	return problems(found)
}

func importablePackages(ctx context.Context, dir string) (*apidiff.Module, error) {
	loaded, err := packages.Load(&packages.Config{Context: ctx, Dir: dir, Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule}, "./...")
	if err != nil {
		return nil, err
	}
	module := &apidiff.Module{}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			return nil, p.Errors[0]
		}
		if p.Name != "main" && !slices.Contains(strings.Split(p.PkgPath, "/"), "internal") {
			module.Path, module.Packages = p.Module.Path, append(module.Packages, p.Types)
		}
	}
	if len(module.Packages) == 0 {
		return nil, fmt.Errorf("%s has no package to import", dir)
	}
	return module, nil
}

func TestGoNamesCanFail(t *testing.T) {
	module := func(files map[string]string) string {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "go.mod"), "module example.org/m\ngo 1.26\n")
		for path, code := range files {
			writeFile(t, filepath.Join(dir, path, "code.go"), "package "+filepath.Base(path)+"\n"+code)
		}
		return dir
	}
	const api = "func Resolve(query string) {}; type Peer struct{ Name string }; type Store interface{ Get() }"
	before := module(map[string]string{"client": api, "wire": "", "internal/rules": "func Judge() {}"})
	must(t, checkGoNames(t.Context(), before, module(map[string]string{"client": api + "; func Added() {}", "wire": ""})))

	broken := module(map[string]string{
		"client": "func Resolve(query string, age int) {}; type Peer struct{ Name string; URLs []string }; type Store interface{ Get(); Put() }",
	})
	mustFail(t, checkGoNames(t.Context(), before, broken), "Resolve: changed", "Peer: old is comparable", "Store.Put: added", "m/wire: removed")
}
