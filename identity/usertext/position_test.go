package usertext_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/usertext"
)

func TestPosition(t *testing.T) {
	const text = "a\né😀b\r\nc\rd\n"
	at := func(s string) int { return strings.Index(text, s) }
	for _, c := range []struct{ offset, line, column int }{
		{-1, 1, 1},
		{at("a"), 1, 1},
		{at("\n"), 1, 2},
		{at("b"), 2, 3},
		{at("\nc"), 2, 5},
		{at("c"), 3, 1},
		{at("d"), 4, 1},
		{len(text) + 1, 5, 1},
	} {
		if line, column := usertext.Position([]byte(text), c.offset); line != c.line || column != c.column {
			t.Errorf("offset %d is at %d:%d, want %d:%d", c.offset, line, column, c.line, c.column)
		}
	}
}
