package verdict

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/wire"
)

func TestWhatPasses(t *testing.T) {
	says := func(status wire.AnchorStatus) *answer { return &answer{status: status} }
	for name, test := range map[string]struct {
		inFile          bool
		heard           *answer
		want            Revocation
		lenient, strict bool
		doubt           string
	}{
		"no registry":      {false, nil, notChecked, true, false, ""},
		"not revoked":      {false, says(wire.AnchorStatus{}), notRevoked, true, true, ""},
		"revoked":          {false, says(wire.AnchorStatus{Revoked: true, Reason: new("fraud")}), revoked, true, false, "revoked: fraud"},
		"the file's word":  {true, says(wire.AnchorStatus{}), revoked, true, false, "the file says"},
		"never heard of":   {false, says(wire.AnchorStatus{Unknown: true}), unknown, true, false, "has not heard"},
		"silent":           {false, &answer{err: errors.New("timeout")}, unknown, true, false, "timeout"},
		"a revoked issuer": {true, says(wire.AnchorStatus{IssuerRevoked: true}), issuerRevoked, false, false, "revoked itself"},
	} {
		got, doubt := revocationOf(test.inFile, test.heard)
		if got != test.want || !strings.Contains(doubt, test.doubt) || (doubt == "") != (test.doubt == "") {
			t.Errorf("%s: got %s, %q", name, got, doubt)
		}
		if got.passes(false) != test.lenient || got.passes(true) != test.strict {
			t.Errorf("%s: passes %t, and %t if the registry is required", name, got.passes(false), got.passes(true))
		}
	}
}
