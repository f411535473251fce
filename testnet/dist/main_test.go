package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestOnlyAFinishedReleaseReplacesTheLast(t *testing.T) {
	out := t.TempDir()
	holds := func(want ...string) {
		t.Helper()
		entries, err := os.ReadDir(out)
		must(t, err)
		if !slices.EqualFunc(entries, want, func(e os.DirEntry, name string) bool { return e.Name() == name }) {
			t.Fatalf("the folder holds %v, want %q", entries, want)
		}
	}
	must(t, replace(out, []file{{name: "idmesh-v1-linux-amd64.tar.gz"}, {name: "notes.txt"}}))

	for want, err := range map[string]error{
		`the version "v2 -X"`:         release(t.Context(), repo, out, "v2 -X", nil),
		`the version "../v2"`:         release(t.Context(), repo, out, "../v2", nil),
		`no platform "windows/amd64"`: release(t.Context(), repo, out, "v2", []string{"linux/amd64", "windows/amd64"}),
		"LICENSE":                     release(t.Context(), filepath.Join(out, "nowhere"), out, "v2", nil),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	holds("idmesh-v1-linux-amd64.tar.gz", "notes.txt")

	must(t, replace(out, []file{{name: "idmesh-v2-linux-amd64.tar.gz"}}))
	holds("idmesh-v2-linux-amd64.tar.gz", "notes.txt")
}
