package anchors_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
)

func TestParseType(t *testing.T) {
	var parsed []anchors.Type
	for _, name := range strings.Fields("kyb credential platform service_account domain oidc") {
		typ, err := anchors.ParseType(name + "_verified")
		if err != nil {
			t.Error(err)
		}
		parsed = append(parsed, typ)
	}
	if !slices.Equal(parsed, anchors.Types()) {
		t.Errorf("the types are %v, want %v", anchors.Types(), parsed)
	}
	for _, s := range []string{"", "kyb", "KYB_VERIFIED", "\x1b[2J"} {
		_, err := anchors.ParseType(s)
		wantError(t, err, "kyb_verified", "oidc_verified")
		checkPrintable(t, err)
	}
}
