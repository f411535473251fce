package reference

import (
	"os/exec"
	"strings"
	"testing"
)

func TestEvaluatorAndProductShareNoCode(t *testing.T) {
	const module = "github.com/idmesh/idmesh/"
	const evaluator = module + "internal/reference"
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "../../...").Output()
	if err != nil || !strings.Contains(string(out), evaluator) {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		importer := paths[0]
		judges := strings.HasPrefix(importer, module+"testnet") || importer == module+"cmd/idmesh-testnet"
		for _, path := range paths[1:] {
			independent := !strings.HasPrefix(importer, evaluator) || !strings.HasPrefix(path, module)
			if !independent || strings.HasPrefix(path, evaluator) && !judges {
				t.Errorf("%s depends on %s", importer, path)
			}
		}
	}
}
