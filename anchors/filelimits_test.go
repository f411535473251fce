package anchors_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
)

func TestAFileOfTinyEntriesIsRefusedEarly(t *testing.T) {
	const tooMany, tooBad = "over 1000000 entries", "over 100000 entries are bad"
	for name, c := range map[string]struct{ text, want string }{
		"lines":            {strings.Repeat("{}\n", 1_000_001), tooMany},
		"a list":           {`{"anchors":[` + strings.Repeat("0,", 1_000_001) + "0]}", tooMany},
		"bad attestations": {strings.Repeat(`{"revoked":1}`+"\n", 100_001), tooBad},
		"broken lines":     {strings.Repeat("{}\n", 100_001) + "x", tooBad},
	} {
		if _, err := anchors.ParseFile([]byte(c.text)); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
	if _, err := anchors.ParseTrust([]byte("[" + strings.Repeat("0,", 1_000_001) + "0]")); !strings.Contains(fmt.Sprint(err), tooMany) {
		t.Errorf("a list of issuers: got %v", err)
	}
}
