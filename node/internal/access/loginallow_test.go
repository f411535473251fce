package access

import (
	"slices"
	"testing"
)

func TestLoginAllowAdmitsNobodyByAStarForTheHome(t *testing.T) {
	var entries []Pattern
	for _, text := range []string{"*@*", "billing@*", "audit@acme"} {
		p, err := ParsePattern(text)
		if err != nil {
			t.Fatal(err)
		}
		entries = append(entries, p)
	}
	list, err := LoginAllow{Agents: map[string][]Pattern{"https://blog.example.org": entries}}.services("", newCatalog(nil))
	if err != nil {
		t.Fatal(err)
	}
	if got := list[0].rules[0].agents.texts(nil); !slices.Equal(got, []string{"audit@acme"}) {
		t.Errorf("the rule lists %q", got)
	}
}
