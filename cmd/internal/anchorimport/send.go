package anchorimport

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Signer returns the node's issuer key if the files' unsigned revocations may be
// signed with it, and otherwise zero. They may if the files are the store of that
// issuer alone, or if the user insists.
func (s *Set) Signer(ctx context.Context, api *client.Client, insist bool) (identity.PublicKey, error) {
	if !s.store && !insist {
		return identity.PublicKey{}, nil
	}
	status, err := api.Status(ctx)
	if err != nil {
		return identity.PublicKey{}, err
	}
	own, err := identity.ParsePublicKey(status.IssuerPublicKey)
	if !insist && (len(s.issuers) > 1 || s.SignedByOthers(own)) {
		return identity.PublicKey{}, err
	}
	return own, err
}

// PartialError is a failure after the node took some of the anchors. Sending them
// all again finishes the import.
type PartialError struct{ error }

func (e PartialError) Unwrap() error { return e.error }

// Send gives the node the anchors in batches, and counts its answers in the report.
// signer is zero, or the node's issuer key, with which it then signs revocations.
func (s *Set) Send(ctx context.Context, api *client.Client, signer identity.PublicKey, publish bool, progress func(done, total int64)) error {
	var entries []wire.ImportAnchor
	var sent []*anchor
	for _, a := range s.anchors {
		if a.doubt != nil {
			s.Report.count(a, wire.ImportResult{Refused: "its revocation is bad: " + a.doubt.Error()})
			continue
		}
		entry, err := a.entry(signer)
		if err != nil {
			return err
		}
		entries, sent = append(entries, entry), append(sent, a)
	}
	done := 0
	for batch := range slices.Chunk(entries, wire.MaxImportAnchors) {
		progress(int64(done), int64(len(sent)))
		results, err := api.ImportAnchors(ctx, wire.ImportRequest{Anchors: batch, Publish: &publish, SignRevocations: !signer.IsZero()})
		for _, result := range results {
			s.Report.count(sent[done], result)
			done++
		}
		if err != nil && done > 0 {
			return PartialError{fmt.Errorf("after %d of %d anchors: %w", done, len(sent), err)}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *anchor) entry(signer identity.PublicKey) (entry wire.ImportAnchor, _ error) {
	if a.attestation != nil {
		entry.Attestation = a.attestation.JSON()
	}
	for _, r := range a.revocations {
		// Pact also keeps revocations of anchors that are not in its store.
		r.Issuer = cmp.Or(r.Issuer, signer)
		text, err := r.MarshalJSON()
		if err != nil {
			return entry, err
		}
		entry.Revocations = append(entry.Revocations, text)
	}
	return entry, nil
}
