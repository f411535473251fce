package rootfile

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/cmd/internal/wholefile"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/root"
)

// ParseProposal checks a proposal's file, and every signature in it.
func ParseProposal(data []byte) (root.Proposal, error) {
	text, err := usertext.Decode(data)
	if err == nil {
		err = usertext.CheckJSON(text)
	}
	if err != nil {
		return root.Proposal{}, err
	}
	var file wire.RootProposal
	if json.Unmarshal(text, &file) != nil || len(file.Body) == 0 {
		return root.Proposal{}, errors.New("it is damaged, or is not what `idmesh root init` or `idmesh root propose` printed")
	}
	var signatures []root.Signature
	for _, given := range file.Signatures {
		signature, err := root.ParseSignature(given.Key, given.Signature)
		if err != nil {
			return root.Proposal{}, err
		}
		signatures = append(signatures, signature)
	}
	return root.ParseProposal(file.Body, file.Follows, signatures)
}

// Encode returns a proposal as its file and the API have it.
func Encode(p root.Proposal) (file wire.RootProposal) {
	file.Body, file.Follows = p.Bodies()
	for _, s := range p.Signatures {
		file.Signatures = append(file.Signatures, wire.RootSignature{Key: s.Key.DID(), Signature: s.Signature})
	}
	return file
}

// WriteProposal replaces a proposal's file all at once.
func WriteProposal(path string, p root.Proposal) (err error) {
	data, err := json.Marshal(Encode(p), jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return err
	}
	file, err := wholefile.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if _, err := file.Write(append(data, '\n')); err != nil {
		return err
	}
	return file.Commit()
}

// Describe says in sentences what a proposal does. It takes all from the signed bytes.
func Describe(p root.Proposal) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	add("This is root %d of the mesh %s. Its id is %s.", p.Number, p.Mesh, p.ID())
	if h := p.Handover; h != nil {
		cut, start := h.Heights()
		add("It makes %s (%s) the founder, in its blocks after height %d.", h.Name, p.Founder, start)
		if h.URL != "" {
			add("It gives %s the public URL %s.", h.Name, h.URL)
		}
		add("It deposes %s, whose admissions, ejections, renames, appointments and dismissals count only up to height %d.", p.Follows.Founder, cut)
		if len(h.Cut) > 1 {
			add("That log has forked, and the cut keeps %d of its branches. Unless the founder was restored from a backup, suspect a thief's.", len(h.Cut))
		}
	} else {
		add("The founder stays %s.", p.Founder)
	}
	var before []identity.PublicKey
	if p.Follows != nil {
		before = p.Follows.Keys
	}
	if slices.Equal(before, p.Keys) && p.Follows.Threshold == p.Threshold {
		add("The root's keys stay the same: any %d of %d.", p.Threshold, len(p.Keys))
		return lines
	}
	add("From then on, any %d of these %d keys can replace the founder or the keys:", p.Threshold, len(p.Keys))
	for _, key := range p.Keys {
		if slices.Contains(before, key) {
			add("  %s", key.DID())
		} else {
			add("  %s (new)", key.DID())
		}
	}
	for _, key := range before {
		if !slices.Contains(p.Keys, key) {
			add("It removes the key %s.", key.DID())
		}
	}
	return lines
}

// Progress says how many signatures a proposal has and needs.
func Progress(p root.Proposal) string {
	count := func(of root.Body) string {
		return fmt.Sprintf("%d of the %d needed", p.SignersAmong(of.Keys), of.Threshold)
	}
	text := "Signatures: " + count(p.Body)
	if f := p.Follows; f != nil && (!slices.Equal(f.Keys, p.Keys) || f.Threshold != p.Threshold) {
		text = fmt.Sprintf("Signatures: %s from the present keys, and %s from the proposed", count(*f), count(p.Body))
	}
	switch {
	case !p.Complete():
		return text + ". Pass the file on for `idmesh root sign`."
	case p.Follows == nil:
		return text + ". Now run `idmesh root submit` at the founder."
	}
	return text + ". Now run `idmesh root submit` at any member."
}
