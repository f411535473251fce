//go:build compat

package compat

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// patience bounds each wait, with room for an overloaded machine.
const patience = 2 * time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mustFail requires an error that has all the given words.
func mustFail(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, w := range words {
		if err == nil || !strings.Contains(err.Error(), w) {
			t.Fatalf("want an error with %q, got: %v", w, err)
		}
	}
}

// problems makes an error of a check's findings, or nil if there are none.
func problems(found []string) error {
	const most = 40
	if len(found) == 0 {
		return nil
	}
	if len(found) > most {
		found = append(found[:most:most], fmt.Sprintf("and %d more", len(found)-most))
	}
	return errors.New(strings.Join(found, "\n"))
}

// eventually repeats check until it passes, or else returns its last complaint.
func eventually(ctx context.Context, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// tool runs git, go or the like in dir, and returns its standard output.
func tool(ctx context.Context, dir, name string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = dir
	return output(cmd)
}

// run is [tool] for the programs under test, which get a deadline and see nothing
// of the user's own nodes.
func run(ctx context.Context, dir, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return output(isolated(ctx, dir, program, args...))
}

func isolated(ctx context.Context, dir, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=" + os.Getenv("PATH")}
	return cmd
}

func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s", filepath.Base(cmd.Path), strings.Join(cmd.Args[1:], " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(stdout), err
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// wrapped returns v with a shell script in place of its idmesh. The script finds
// the real program in $idmesh, and the value of --home in $home.
func (v version) wrapped(t *testing.T, script string) version {
	path := filepath.Join(t.TempDir(), "idmesh")
	must(t, os.WriteFile(path, fmt.Appendf(nil, `#!/bin/sh
idmesh='%s'
for arg; do [ "$previous" = --home ] && home=$arg; previous=$arg; done
%s
`, v.idmesh, script), 0o700))
	v.idmesh = path
	return v
}

// rewriting returns the URL of a proxy that replaces text in a node's answers, streams aside.
func rewriting(t *testing.T, nodeURL, text, replacement string) string {
	target, err := url.Parse(nodeURL)
	must(t, err)
	proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Header.Del("Accept-Encoding")
	}}
	proxy.ModifyResponse = func(r *http.Response) error {
		if strings.HasPrefix(r.Header.Get("Content-Type"), "text/event-stream") {
			return nil
		}
		body, err := io.ReadAll(r.Body)
		err = errors.Join(err, r.Body.Close())
		r.Body = io.NopCloser(strings.NewReader(strings.ReplaceAll(string(body), text, replacement)))
		r.Header.Del("Content-Length")
		return err
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	return server.URL
}
