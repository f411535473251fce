package registry

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// usedTokens maps a token's hash and a subject to the id of the anchor that they
// earned. Under restoredKey it has the Unix second of the node's last restore.
const usedTokens journal.Table = "used_tokens"

const restoredKey = "restored"

// Evidence describes what an anchor is issued on.
type Evidence struct {
	// Token is the hash of evidence that anyone who has a copy can present again.
	// It is zero for evidence that the node has fetched for itself.
	Token [sha256.Size]byte
	// SingleUse refuses a Token that has served another subject.
	SingleUse bool
	// Made is when the evidence came into being, or zero if that is unknown.
	Made time.Time
}

func (e Evidence) isToken() bool { return e.Token != [sha256.Size]byte{} }

// IssueOnce is [Registry.Issue], except that a repeat gets the earlier anchor, or
// [ErrConflict] if that is revoked or expired. These are repeats:
//
//  1. The same token for the same subject, whatever the terms.
//  2. Other evidence with the same payload, subject and terms, unless the earlier
//     anchor was revoked before this evidence was made.
func (r *Registry) IssueOnce(request anchors.Request, publish bool, e Evidence) (*anchors.Attestation, error) {
	wanted, err := anchors.Issue(r.presentIssuer(), request, r.now())
	if err != nil {
		return nil, refuse(ErrInvalid, "%v", err)
	}
	lock := journal.Subject("e" + string(wanted.Subject.Bytes()))
	if e.isToken() {
		lock = journal.Subject("e" + string(e.Token[:]))
	}
	defer r.locks.hold(lock)()
	var published bool
	earlier, err := read(r, func(rd *reading) (*anchors.Attestation, error) {
		earlier, err := rd.repeated(wanted, e)
		if earlier != nil {
			for range rd.Facts(issuedTopic(earlier.ID)) {
				published = true
			}
		}
		return earlier, err
	})
	switch {
	case err != nil:
		return nil, err
	case earlier == nil:
		return r.Issue(request, publish, func(a *anchors.Attestation) []journal.Change {
			if !e.isToken() {
				return nil
			}
			return []journal.Change{usedTokens.Put(e.useBy(a.Subject), a.ID[:])}
		})
	}
	if published || !publish {
		return earlier, r.checkUnrevoked(earlier.Issuer)
	}
	if err := r.CheckIssuer(earlier.Issuer); err != nil {
		return earlier, err
	}
	if !sameTerms(earlier, wanted) { // publishing is for good, and nobody asked it of those terms
		return nil, refuse(ErrConflict, "this token earned the unpublished anchor %s on other terms; repeat those terms to publish it, or sign in again for a new token", earlier.ID)
	}
	return earlier, r.journal.Append([]journal.Record{anchorRecord(earlier)})
}

func (e Evidence) useBy(subject identity.PublicKey) string {
	return string(e.Token[:]) + string(subject.Bytes())
}

// repeated returns the good anchor that wanted repeats, or nil if it repeats none.
// It searches the subject's anchors and not only usedTokens, which knows nothing
// of those that came back from peers or were issued by an earlier version.
func (r *reading) repeated(wanted *anchors.Attestation, e Evidence) (*anchors.Attestation, error) {
	recorded, used := journal.Get[[]byte](r.Snapshot, usedTokens, e.useBy(wanted.Subject))
	payload, next := payloadOf(wanted.JSON()), "sign in again for a new token"
	if !e.isToken() {
		next = "to issue another all the same, give it another expires_at_ms or display_name"
	}
	var refusal error
	for _, f := range r.anchorFacts(wanted.Subject) {
		sameEvidence := bytes.Equal(f.ID[:], recorded) ||
			f.Type == wanted.Type && r.sameIssuer(f, wanted.Issuer) && bytes.Equal(payloadOf(r.anchorJSON(f)), payload)
		if !sameEvidence || f.Issuer != wanted.Issuer && r.issuer(f.Issuer).selfRevoked {
			continue
		}
		earlier, err := anchors.Parse(r.anchorJSON(f))
		if err != nil {
			return nil, err
		}
		if !e.isToken() && !sameTerms(earlier, wanted) {
			continue
		}
		switch revocation := r.revocation(f.ID, f.Issuer); {
		case revocation != nil && !e.isToken() && revocation.At.Before(e.Made):
		case revocation != nil:
			refusal = refuse(ErrConflict, "this evidence earned the anchor %s, which has been revoked; %s", earlier.ID, next)
		case earlier.Expired(r.now):
			refusal = refuse(ErrConflict, "this evidence earned the anchor %s, which has expired; %s", earlier.ID, next)
		default:
			return earlier, nil
		}
	}
	switch {
	case refusal != nil || !e.isToken():
		return nil, refusal
	case used:
		return nil, refuse(ErrConflict, "this token earned the anchor %s, which the node has lost; %s", anchors.ID(recorded), next)
	}
	return nil, r.checkUnusedToken(e)
}

// checkUnusedToken is for a token that has earned its subject no anchor, as far
// as this node knows.
func (r *reading) checkUnusedToken(e Evidence) error {
	if e.SingleUse {
		for range journal.Each[[]byte](r.Snapshot, usedTokens, string(e.Token[:])) {
			return refuse(ErrConflict, "this token has earned an anchor for another key, and single_use is set; sign in again for a new token")
		}
	}
	if restored, _ := journal.Get[int64](r.Snapshot, usedTokens, restoredKey); !e.Made.IsZero() && e.Made.Unix() < restored {
		return refuse(ErrConflict, "this token is older than the node's restore from a backup, and may have been used; sign in again for a new token")
	}
	return nil
}

// DistrustEarlierTokens makes [Registry.IssueOnce] and [Registry.Enrol] do nothing new on
// a token made before now. A restored node cannot tell which of those it has used.
func (r *Registry) DistrustEarlierTokens() error {
	return r.journal.Append(nil, usedTokens.Put(restoredKey, r.now().Unix()))
}

func sameTerms(a, b *anchors.Attestation) bool {
	return a.DisplayName == b.DisplayName && a.Method == b.Method && a.ExpiresAt.Equal(b.ExpiresAt)
}

// payloadOf takes an attestation's canonical JSON.
func payloadOf(attestation []byte) []byte {
	var fields struct {
		Payload jsontext.Value `json:"payload"`
	}
	_ = json.Unmarshal(attestation, &fields) // it was parsed before it was stored
	return fields.Payload
}
