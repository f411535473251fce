// Package anchorimport gathers all that the files of an import say about each anchor, so
// that none reaches a node without its revocations. Add each of [Paths] to a
// [Set], send it, and read its report.
package anchorimport

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

// The files of a Pact registry's store.
const (
	StoredAnchors     = "anchors.jsonl"
	StoredRevocations = "revocations.jsonl"
)

// Paths opens folders, and puts after an anchors.jsonl the revocations
// that lie beside it. Without them its revoked anchors would come in as good.
func Paths(paths []string) []string {
	var files []string
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			path = filepath.Join(path, StoredAnchors)
		}
		if files = append(files, filepath.Clean(path)); filepath.Base(path) == StoredAnchors {
			beside := filepath.Join(filepath.Dir(path), StoredRevocations)
			if _, err := os.Lstat(beside); !errors.Is(err, fs.ErrNotExist) {
				files = append(files, beside)
			}
		}
	}
	return files
}

// Place is where something stands in the files of an import.
type Place struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

func (p Place) String() string { return fmt.Sprintf("%s: line %d", p.File, p.Line) }

// anchor is all that the files say about one anchor id.
type anchor struct {
	id          anchors.ID
	attestation *anchors.Attestation // nil if there are only revocations
	revocations []anchors.Revocation
	// stated and revoked are where the first of each stands.
	stated, revoked Place
	// doubt, if set, is a revocation that cannot be sent, so the anchor is not either.
	doubt error
}

// Set is what an import has read, and what became of it.
type Set struct {
	Report Report

	anchors []*anchor // in the order of the files
	byID    map[anchors.ID]*anchor
	issuers map[identity.PublicKey]bool
	store   bool
}

// NewSet returns a set that has read nothing.
func NewSet() *Set {
	return &Set{byID: map[anchors.ID]*anchor{}, issuers: map[identity.PublicKey]bool{}}
}

// IsStore reports whether the files are, or include, those of a Pact registry.
func (s *Set) IsStore() bool { return s.store }

// Empty reports whether the files hold nothing, which only a registry rightly does.
func (s *Set) Empty() bool { return len(s.anchors) == 0 && len(s.Report.Refused) == 0 && !s.store }

// SignedByOthers reports whether there are anchors, and key signed none of them.
func (s *Set) SignedByOthers(key identity.PublicKey) bool {
	return len(s.issuers) > 0 && !s.issuers[key]
}

// Add takes in the file of that name. It fails on a revocation that cannot be read,
// and then nothing may be sent: a revoked anchor could pass as good.
func (s *Set) Add(name string, file anchors.File) error {
	onlyRevocations := len(file.Entries) == 0 && len(file.Revocations) > 0
	s.store = s.store || onlyRevocations || filepath.Base(name) == StoredAnchors || filepath.Base(name) == StoredRevocations
	for _, e := range file.Entries {
		place := Place{name, e.Line}
		if e.Err != nil {
			s.Report.refuse(&s.Report.Anchors, place, anchors.ID{}, e.Err.Error())
		} else if a := s.anchor(e.Attestation.ID); a.attestation == nil {
			a.attestation, a.stated, s.issuers[e.Attestation.Issuer] = e.Attestation, place, true
		}
	}
	for _, e := range file.Revocations {
		place := Place{name, e.Line}
		switch id := e.Revocation.Anchor; {
		case errors.Is(e.Err, anchors.ErrUnreadable):
			return fmt.Errorf("%s: %w", place, e.Err)
		case id == anchors.ID{} && e.Err != nil:
			s.Report.refuse(&s.Report.Revocations, place, id, e.Err.Error())
		default:
			s.anchor(id).addRevocation(place, e)
		}
	}
	return nil
}

func (s *Set) anchor(id anchors.ID) *anchor {
	if s.byID[id] == nil {
		s.byID[id] = &anchor{id: id}
		s.anchors = append(s.anchors, s.byID[id])
	}
	return s.byID[id]
}

func (a *anchor) addRevocation(place Place, e anchors.RevocationEntry) {
	switch {
	case a.doubt != nil:
		return
	case e.Err != nil:
		a.doubt, a.revoked = e.Err, place
	case len(a.revocations) == 0:
		a.revoked = place
	}
	a.revocations = append(a.revocations, e.Revocation)
}
