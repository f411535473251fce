package access

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Version is the state of all the services at one moment, for those who watch them.
type Version struct{ catalog *catalog }

// Version returns the present one. A decision that begins later uses it or a newer one.
func (s *Services) Version() Version { return Version{s.catalog.Load()} }

// Superseded returns a channel that is closed once there is a newer version.
func (v Version) Superseded() <-chan struct{} { return v.catalog.superseded }

// Tag is a short hash of the services, which a restart does not change. It is empty if
// there are none.
func (v Version) Tag() string { return v.catalog.tag }

// ChangedSince returns, in order, the names of the services that were saved or removed
// after an earlier version.
func (v Version) ChangedSince(earlier Version) (names []string) {
	for _, s := range slices.Concat(v.catalog.list, earlier.catalog.list) {
		if v.catalog.byName[s.Name] != earlier.catalog.byName[s.Name] {
			names = append(names, s.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// hashOf is computed once for each service, so that an edit does not encode all the others.
func hashOf(s *Service) [sha256.Size]byte {
	document, _ := json.Marshal(s.document(peer.ID.String)) // it has only strings and lists
	return sha256.Sum256(document)
}

func tagOf(list []*Service) string {
	if len(list) == 0 {
		return ""
	}
	h := sha256.New()
	for _, s := range list {
		h.Write(s.hash[:])
	}
	return base64.RawURLEncoding.EncodeToString(h.Sum(nil)[:9])
}
