package onboard

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Domain is a public DNS name: lower case, in punycode, with no final dot.
type Domain struct{ name string }

var (
	toASCII = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.Transitional(false), idna.VerifyDNSLength(true))

	// localZones mean something else on every network, so nobody owns a name in them.
	localZones = []string{"arpa", "corp", "home", "internal", "invalid", "lan", "local", "localdomain", "localhost", "onion"}
)

// ParseDomain reads a name as people type it. Its errors wrap [ErrInvalid], and
// do not quote the text, which may be a URL with a password.
func ParseDomain(text string) (Domain, error) {
	name, err := toASCII.ToASCII(strings.TrimSuffix(strings.TrimSpace(text), "."))
	dot := strings.LastIndexByte(name, '.')
	switch zone := name[dot+1:]; {
	case err != nil || !utf8.ValidString(text) || dot < 0 || zone == "":
		return Domain{}, refuse(ErrInvalid, "domain must be a name such as example.com, with no scheme, port, path or wildcard")
	case zone[0] < 'a': // a digit: resolvers read 127.1 and 0x7f.0x1 as addresses
		return Domain{}, refuse(ErrInvalid, "domain must be a name, not an address")
	case slices.Contains(localZones, zone):
		return Domain{}, refuse(ErrInvalid, "domain must be a public name, which none in .%s is", zone)
	case len(name) > maxDomain:
		return Domain{}, refuse(ErrInvalid, "domain is over the limit of %d characters", maxDomain)
	}
	return Domain{name}, nil
}

func (d Domain) String() string { return d.name }
