package anchors_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
)

func TestParseID(t *testing.T) {
	digits := "ab" + strings.Repeat("0", 60) + "cd"
	want := anchors.ID{0: 0xab, 31: 0xcd}
	if text, _ := want.MarshalText(); string(text) != "anchor-"+digits {
		t.Errorf("the id is spelled %s", text)
	}
	for _, s := range []string{"anchor-" + digits, "anchor-" + strings.ToUpper(digits), " anchor-" + digits + "\r\n"} {
		var got anchors.ID
		if err := got.UnmarshalText([]byte(s)); err != nil || got != want {
			t.Errorf("%q gave %s, %v", s, got, err)
		}
	}
	for _, s := range []string{"", "anchor-", digits, "anchor-" + digits[2:], "anchor-" + digits + "00", "anchor-zz" + digits[2:], "revocation:anchor-" + digits} {
		_, err := anchors.ParseID(s)
		wantError(t, err, "64 hex digits")
	}
}
