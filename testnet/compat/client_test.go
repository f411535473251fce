//go:build compat

package compat

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/testnet"
)

const (
	audience   = "https://service.example"
	allowLogin = "\n[login.allow]\n\"" + audience + "\" = [\"*\"]\n"
)

func TestGoClient(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		c := newCluster(t, current)
		c.configure(t, c.nodes[0], allowLogin)
		must(t, r.checkGoClient(t, c.nodes[0]))
	})
}

// checkGoClient compiles ./client against the release's module, and runs it.
func (r *release) checkGoClient(t *testing.T, node testnet.Node) error {
	// Files that are named to `go` import from the module in which it runs.
	code, program := filepath.Join(current.source, "testnet", "compat", "client", "main.go"), filepath.Join(filepath.Dir(r.idmesh), "client")
	dirs, err := tool(t.Context(), r.source, "go", "list", "-deps", "-f", "{{.Dir}}", code)
	must(t, err)
	if !strings.Contains(dirs, filepath.Join(r.source, "node", "client")) {
		t.Fatalf("the program would not be linked with the client of %s", r.name)
	}
	_, err = tool(t.Context(), r.source, "go", "build", "-buildvcs=false", "-o", program, code)
	must(t, err)
	_, err = run(t.Context(), t.TempDir(), program, node.API, node.APIKey, audience, "keys")
	return err
}

func TestGoClientCanFail(t *testing.T) {
	r := latest()
	for _, test := range []struct{ text, replacement, finds string }{
		{`"successor"`, `"next_did"`, "want did:key:"},
		{`"already_registered"`, `"conflict"`, "want already_registered, got conflict"},
		{`"revocations":`, `"added_after_signing":1,"revocations":`, "signature"},
	} {
		node := newCluster(t, r.version).nodes[0]
		node.API = rewriting(t, node.API, test.text, test.replacement)
		mustFail(t, r.checkGoClient(t, node), test.finds)
	}
}
