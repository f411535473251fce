package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestOnlyAMemberThatIsListedAsPresentIsAWitness(t *testing.T) {
	const member = `{"peer_id": "12D3KooWQ2DNZLmLAVegFB2EAgf4s3qRTDXEjV8FwepbtNpJdDw4", "as_of": "2030/01/31", "role": %q}`
	for _, c := range []struct {
		roles   []string
		present int
		refused bool
	}{
		{[]string{"Steward"}, 1, false},
		{[]string{" ejected "}, 0, false},
		{[]string{"ejected", "member"}, 0, false},
		{[]string{""}, 0, true},
		{[]string{"removed"}, 0, true},
	} {
		var entries []string
		for _, role := range c.roles {
			entries = append(entries, fmt.Sprintf(member, role))
		}
		names, err := presentMembers([]byte(`{"peers": [` + strings.Join(entries, ",") + `]}`))
		if len(names) != c.present || (err != nil) != c.refused {
			t.Errorf("the roles %q give %v, %v", c.roles, names, err)
		}
	}
}
