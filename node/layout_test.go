package node_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/idmesh/idmesh/"

// layout lists the module's layers from the top. A package belongs to the entry
// that is the longest beginning of its path, and imports none from above it.
var layout = []string{
	"cmd",
	"testnet",
	"node/internal/nodetest node/internal/conformance",
	"node",
	"node/guard node/internal/gateproxy",
	"node/internal/gate",
	"node/client",
	"node/internal/api node/internal/console",
	"node/internal/openapi node/internal/check",
	"node/internal/provision node/internal/lifecycle node/internal/events node/internal/credentials node/internal/login node/internal/oauth node/internal/doctor node/internal/witness",
	"node/internal/minting",
	"node/internal/secrets node/internal/enrolment node/internal/access",
	"node/internal/registry node/internal/apikey",
	"node/internal/status node/internal/answercache node/internal/budget node/internal/idempotency node/internal/once",
	"node/internal/agentjwt internal/receipt",
	"node/wire node/internal/jws node/internal/httpsig node/internal/runfile node/internal/tlsfiles",
	"p2p",
	"p2p/journal",
	"p2p/internal/oldstore p2p/internal/blocktest",
	"p2p/internal/logs p2p/internal/index p2p/internal/membership",
	"p2p/internal/logfile p2p/internal/logshape p2p/root",
	"p2p/internal/block",
	"chain",
	"anchors",
	"identity/vault identity/keyring",
	"identity/internal identity/identitytest",
	"identity",
	"internal",
}

func layerOf(t *testing.T, path string) int {
	t.Helper()
	for dir := strings.Split(path, "/"); len(dir) > 0; dir = dir[:len(dir)-1] {
		entry := strings.Join(dir, "/")
		if entry == "node" && path != "node" { // its parts lie at many levels, so each needs an entry
			break
		}
		if i := slices.IndexFunc(layout, func(layer string) bool { return slices.Contains(strings.Fields(layer), entry) }); i >= 0 {
			return i
		}
	}
	t.Fatalf("package %s has no place in the layout", path)
	return 0
}

// goList is for serial tests: until it execs, a child shares the locks of any
// node that is stopping.
func goList(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...).Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("go list %q: %v", args, err)
	}
	return string(out)
}

func TestImportsPointDown(t *testing.T) {
	for line := range strings.Lines(goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...")) {
		paths := strings.Fields(line)
		importer := strings.TrimPrefix(paths[0], module)
		layer := layerOf(t, importer)
		for _, path := range paths[1:] {
			if imported, ours := strings.CutPrefix(path, module); ours && layerOf(t, imported) < layer {
				t.Errorf("%s imports %s, which is above it", importer, imported)
			}
		}
	}
}

func TestOnlyTheTestnetProgramLinksADevelopmentChain(t *testing.T) {
	var linkers []string
	for line := range strings.Lines(goList(t, "-f", `{{.ImportPath}} {{join .Deps " "}}`, "../...")) {
		if paths := strings.Fields(line); slices.Contains(paths[1:], module+"chain/base/devchain") {
			linkers = append(linkers, strings.TrimPrefix(paths[0], module))
		}
	}
	if !slices.Equal(linkers, []string{"cmd/idmesh-testnet"}) {
		t.Errorf("package devchain is linked by %q", linkers)
	}
}

func TestAnAgentLinksNoNode(t *testing.T) {
	for path := range strings.FieldsSeq(goList(t, "-deps", "./client")) {
		if strings.Contains(path, "libp2p") || strings.Contains(path, "badger") {
			t.Errorf("package client depends on %s", path)
		}
	}
}

func TestRulesLinkNoStorage(t *testing.T) {
	for path := range strings.FieldsSeq(goList(t, "-deps", "../p2p/internal/membership", "./internal/status")) {
		if strings.Contains(path, "badger") || strings.HasSuffix(path, "/logfile") {
			t.Errorf("the rules depend on %s", path)
		}
	}
}

func TestNoProgramLinksTheOpenAPIValidator(t *testing.T) {
	if strings.Contains(goList(t, "-deps", "../cmd/..."), "kin-openapi") {
		t.Error("a program depends on kin-openapi, which is for tests")
	}
}
