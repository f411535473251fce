package onboard

import (
	"regexp"
	"testing"
)

func FuzzParseDomain(f *testing.F) {
	for _, seed := range []string{"example.com", " Bücher.Example. ", "0x7f.0x1", "a.local", "user@example.com:80/x"} {
		f.Add(seed)
	}
	onlyAName := regexp.MustCompile(`^([a-z0-9-]+\.)+[a-z][a-z0-9-]*$`)
	f.Fuzz(func(t *testing.T, text string) {
		if domain, err := ParseDomain(text); err == nil && !onlyAName.MatchString(domain.String()) {
			t.Errorf("%q was read as %q", text, domain)
		}
	})
}
