package contracts_test

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi/abigen"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

var update = flag.Bool("update", false, "write bindings.go from the compiled contracts")

func TestBindingsAreCurrent(t *testing.T) {
	t.Parallel()
	names := []string{"IDNFT", "SignatureCheck", "TestUSDC"}
	var abis, codes []string
	for _, name := range names {
		var artifact struct {
			ABI      jsontext.Value `json:"abi"`
			Bytecode string         `json:"bytecode"`
		}
		data, err := os.ReadFile(name + ".json")
		if err == nil {
			err = json.Unmarshal(data, &artifact)
		}
		if err != nil {
			t.Fatal(err)
		}
		abis, codes = append(abis, string(artifact.ABI)), append(codes, artifact.Bytecode)
	}
	want, err := abigen.BindV2(names, abis, codes, "contracts", nil, nil)
	if err == nil && *update {
		err = os.WriteFile("bindings.go", []byte(want), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile("bindings.go"); err != nil || strings.ReplaceAll(string(got), "\r", "") != want {
		t.Fatalf("bindings.go is not what the compiled contracts give; run go generate (%v)", err)
	}
}
