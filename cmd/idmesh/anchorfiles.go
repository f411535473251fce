package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
)

// The files of a Pact registry's store.
const (
	storedAnchors     = "anchors.jsonl"
	storedRevocations = "revocations.jsonl"
)

// filePlace is where something stands in the files of an import.
type filePlace struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

func (p filePlace) String() string { return fmt.Sprintf("%s: line %d", p.File, p.Line) }

// dossier is all that the files say about one anchor.
type dossier struct {
	id          anchors.ID
	attestation *anchors.Attestation // nil if there are only revocations
	revocations []anchors.Revocation
	// stated and revoked are where the first of each stands.
	stated, revoked filePlace
	// doubt, if set, is a revocation that cannot be sent, so the anchor is not either.
	doubt error
}

// anchorFiles is what an import has read, before any node hears of it.
type anchorFiles struct {
	dossiers []*dossier // in the order of the files
	byID     map[anchors.ID]*dossier
	issuers  map[identity.PublicKey]bool
	store    bool // the files are, or include, those of a Pact registry
	report   importReport
}

// readAnchorFiles reads files and the folders of Pact registries.
func readAnchorFiles(c *cli.Context, paths []string) (*anchorFiles, error) {
	files := &anchorFiles{byID: map[anchors.ID]*dossier{}, issuers: map[identity.PublicKey]bool{}}
	var read []string
	for _, path := range withRevocations(paths) {
		if slices.Contains(read, path) {
			continue
		}
		read = append(read, path)
		file, err := parseFile(c, path, maxListFile, func(data []byte) (anchors.File, error) {
			defer cmdline.Track(c, "Reading anchors").Stop()
			return anchors.ParseWithRevocations(data)
		})
		if err == nil {
			err = files.add(fileName(path), file)
		}
		if err != nil {
			return nil, err
		}
		onlyRevocations := len(file.Entries) == 0 && len(file.Revocations) > 0
		files.store = files.store || onlyRevocations || filepath.Base(path) == storedAnchors || filepath.Base(path) == storedRevocations
	}
	if len(files.dossiers) == 0 && len(files.report.Refused) == 0 && !files.store {
		return nil, fmt.Errorf("%s: the file holds no attestation", fileName(read[0]))
	}
	return files, nil
}

// withRevocations opens folders, and puts after an anchors.jsonl the revocations
// that lie beside it. Without them its revoked anchors would come in as good.
func withRevocations(paths []string) []string {
	var files []string
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			path = filepath.Join(path, storedAnchors)
		}
		if files = append(files, filepath.Clean(path)); filepath.Base(path) == storedAnchors {
			beside := filepath.Join(filepath.Dir(path), storedRevocations)
			if _, err := os.Lstat(beside); !errors.Is(err, fs.ErrNotExist) {
				files = append(files, beside)
			}
		}
	}
	return files
}

func (f *anchorFiles) add(name string, file anchors.File) error {
	for _, e := range file.Entries {
		place := filePlace{name, e.Line}
		if e.Err != nil {
			f.report.refuse(&f.report.Anchors, place, anchors.ID{}, e.Err.Error())
		} else if d := f.dossier(e.Attestation.ID); d.attestation == nil {
			d.attestation, d.stated, f.issuers[e.Attestation.Issuer] = e.Attestation, place, true
		}
	}
	for _, e := range file.Revocations {
		place := filePlace{name, e.Line}
		switch id := e.Revocation.Anchor; {
		case errors.Is(e.Err, anchors.ErrUnreadable):
			return cmdline.WithHint(fmt.Errorf("%s: %w", place, e.Err),
				"nothing was imported, since a revoked anchor could pass as good; mend or delete that line")
		case id == anchors.ID{} && e.Err != nil:
			f.report.refuse(&f.report.Revocations, place, id, e.Err.Error())
		default:
			f.dossier(id).addRevocation(place, e)
		}
	}
	return nil
}

func (f *anchorFiles) dossier(id anchors.ID) *dossier {
	if f.byID[id] == nil {
		f.byID[id] = &dossier{id: id}
		f.dossiers = append(f.dossiers, f.byID[id])
	}
	return f.byID[id]
}

func (d *dossier) addRevocation(place filePlace, e anchors.RevocationEntry) {
	switch {
	case d.doubt != nil:
		return
	case e.Err != nil:
		d.doubt, d.revoked = e.Err, place
	case len(d.revocations) == 0:
		d.revoked = place
	}
	d.revocations = append(d.revocations, e.Revocation)
}
