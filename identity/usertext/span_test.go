package usertext_test

import (
	"testing"

	"github.com/idmesh/idmesh/identity/usertext"
)

func TestASpanIsWrittenInItsLargestWholeUnit(t *testing.T) {
	for text, want := range map[string]string{"2160h": "90d", "P1W": "7d", "1.5d": "36h", "1h30m": "90m", "61s": "1m1s"} {
		span, ok := usertext.ParseSpan(text)
		again, _ := usertext.ParseSpan(want)
		if got := usertext.FormatSpan(span); !ok || got != want || again != span {
			t.Errorf("%s is written as %s, want %s", text, got, want)
		}
	}
}
