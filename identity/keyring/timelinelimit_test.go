package keyring_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
)

func TestATimelineOfTinyLinesIsRefusedUnparsed(t *testing.T) {
	home, _ := newHome(t)
	disktest.Write(t, file(home, "TIMELINE.jsonl"), strings.Repeat("{}\n", 1_000_001))
	_, err := open(t, home).Audit(day1)
	wantError(t, err, "over 1000000 lines", nil)
}
