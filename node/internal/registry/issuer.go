package registry

import (
	"cmp"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// issuerKeys is the present issuer key, then the earlier ones, which still
// revoke what they signed. It never changes once a [Registry] holds it.
type issuerKeys []*identity.PrivateKey

func (r *Registry) presentIssuer() *identity.PrivateKey { return (*r.issuers.Load())[0] }

// Issuer returns the key that signs this node's new anchors.
func (r *Registry) Issuer() identity.PublicKey { return r.presentIssuer().Public() }

// IssuerKey returns the private half of this node's present issuer key, or of
// an earlier one. The caller must not wipe it.
func (r *Registry) IssuerKey(public identity.PublicKey) (*identity.PrivateKey, bool) {
	keys := *r.issuers.Load()
	i := slices.IndexFunc(keys, func(k *identity.PrivateKey) bool { return k.Public() == public })
	if i < 0 {
		return nil, false
	}
	return keys[i], true
}

// The next steps for a node whose issuer key has revoked itself, and for one whose log
// has replaced that key by another which its vault lacks.
const (
	NewIssuerAdvice = "run `idmesh issuer revoke --reissue` for a new key that signs this node's anchors again " +
		"(or adopt one with `idmesh run --issuer-key-file FILE`), and have the other members run `idmesh trust add` again"
	LostIssuerAdvice = "run `idmesh issuer rotate` if that command was cut short; if the node was restored from an earlier backup, " +
		"restore a later one or run `idmesh issuer revoke --reissue`"
)

// CheckIssuer refuses a key that is of no use for new anchors.
func (r *Registry) CheckIssuer(key identity.PublicKey) error {
	_, err := read(r, func(rd *reading) (struct{}, error) { return struct{}{}, rd.checkIssuer(key) })
	return err
}

func (r *reading) checkIssuer(key identity.PublicKey) error {
	switch own := r.issuerKeysAt(r.registry.journal.Self())(key); {
	case own.Revoked:
		return revokedIssuer(key)
	case len(own.Successors) == 0:
		return nil
	case key == r.registry.Issuer():
		return refuse(ErrConflict, "this node's log has replaced its issuer key %s by %s, so nobody would trust new anchors; %s",
			key.Base58(), own.Successors[0].Base58(), LostIssuerAdvice)
	}
	return refuse(ErrConflict, "this node has rotated from the issuer key %s, so nobody would trust a new anchor of that key", key.Base58())
}

func revokedIssuer(key identity.PublicKey) error {
	return refuse(ErrConflict, "the issuer key %s has revoked itself, so nobody would trust its anchors; %s", key.Base58(), NewIssuerAdvice)
}

func (r *Registry) checkUnrevoked(issuer identity.PublicKey) error {
	if revoked, err := r.selfRevoked(issuer); err != nil || !revoked {
		return err
	}
	return revokedIssuer(issuer)
}

// sameIssuer reports whether an anchor is by this node's present key, or by one from
// which the node rotated to that afterwards.
func (r *reading) sameIssuer(f *anchorFact, present identity.PublicKey) bool {
	self := r.registry.journal.Self()
	return f.Issuer == present || slices.Contains(r.issuerKeysAt(self).Line(f.Issuer), present) && r.signedInTime(f, self)
}

func (r *Registry) selfRevoked(key identity.PublicKey) (bool, error) {
	return read(r, func(rd *reading) (bool, error) { return rd.issuer(key).selfRevoked, nil })
}

// IssuerKeyRevoked reports whether an issuer key has revoked itself.
func (r *Registry) IssuerKeyRevoked(issuer identity.PublicKey) (bool, error) {
	return read(r, func(rd *reading) (bool, error) {
		e := rd.issuer(issuer)
		if !e.selfRevoked && rd.unreadableKey(e) {
			return false, needUpgrade(issuer.DID())
		}
		return e.selfRevoked, nil
	})
}

// IssuerOfAnchorRevoked reports whether the key that issued an anchor has revoked itself.
// For an anchor that the node does not know, that key is claimed, if not zero.
func (r *Registry) IssuerOfAnchorRevoked(id anchors.ID, claimed identity.PublicKey) (bool, error) {
	return read(r, func(rd *reading) (bool, error) {
		actual, _ := rd.issuerOf(id)
		issuer := cmp.Or(actual, claimed)
		return !issuer.IsZero() && rd.issuer(issuer).selfRevoked, nil
	})
}

// IssuedHere reports whether an anchor is known and this node holds its issuer's key.
func (r *Registry) IssuedHere(id anchors.ID) (bool, error) {
	return read(r, func(rd *reading) (bool, error) {
		issuer, _ := rd.issuerOf(id)
		_, held := r.IssuerKey(issuer)
		return held, nil
	})
}

// UseIssuers has present sign new anchors, and keeps the earlier keys to revoke
// theirs. The caller has stored them all, and says so again at every start, which
// completes a change that a crash cut short.
func (r *Registry) UseIssuers(present *identity.PrivateKey, earlier []*identity.PrivateKey) error {
	if len(earlier) > 0 {
		if err := r.trustAdopted(present.Public()); err != nil {
			return err
		}
	}
	r.signing.Lock()
	r.issuers.Store(new(append(issuerKeys{present}, earlier...)))
	r.signing.Unlock()
	proven, err := r.proveIssuer()
	if !proven {
		select {
		case r.reissued <- struct{}{}:
		default: // Run has been told already
		}
	}
	return err
}

// adoptedKey is the entry of trustTable that names the last adopted issuer key.
// A key is trusted only as it is adopted, so the operator's later word stands.
const adoptedKey = "adopted"

func (r *Registry) trustAdopted(key identity.PublicKey) error {
	r.trusting.Lock()
	defer r.trusting.Unlock()
	last, err := local[identity.PublicKey](r, trustTable, adoptedKey)
	if err != nil || last == key {
		return err
	}
	trust := []TrustedIssuer{{anchors.Issuer{Key: key, Name: r.name}, r.journal.Self()}}
	for _, issuer := range r.trust.Load().entries {
		if issuer.Name == r.name {
			issuer.Name += " (earlier key)"
		}
		if issuer.Key != key {
			trust = append(trust, issuer)
		}
	}
	return r.saveTrust(trust, trustTable.Put(adoptedKey, key))
}

// latestProof returns that of a member's present issuer key, or zero.
func (r *reading) latestProof(member peer.ID) (latest issuerBody) {
	for f := range r.Facts(issuersTopic(member)) {
		if b := journal.Stored[issuerBody](r.Snapshot, f.Value); f.Counts && (latest.Key.IsZero() || b.Time > latest.Time) {
			latest = b
		}
	}
	return latest
}

// proveIssuer publishes the proof of this node's issuer key unless that is the
// latest in the log, and reports whether it now is. While the node is behind,
// what it lacks may be its own log, and a write would fork that.
func (r *Registry) proveIssuer() (bool, error) {
	r.proving.Lock()
	defer r.proving.Unlock()
	self, key := r.journal.Self(), r.presentIssuer()
	var settled bool
	proof, err := read(r, func(rd *reading) (issuerBody, error) {
		// A key that is revoked or replaced must not become the latest again.
		settled = rd.latestProof(self).Key == key.Public() || rd.checkIssuer(key.Public()) != nil
		return rd.nextProof(key), nil
	})
	if settled || err != nil || r.mesh.Behind() || !r.journal.View().IsMember(self) {
		return settled, err
	}
	err = r.journal.Append([]journal.Record{proof.record()})
	return err == nil, err
}

// nextProof returns a proof that makes key this node's latest.
func (r *reading) nextProof(key *identity.PrivateKey) issuerBody {
	self := r.registry.journal.Self()
	at := max(r.now.UnixMilli(), r.latestProof(self).Time+1) // the clock may have gone back
	return issuerBody{key.Public(), at, key.Sign(issuerText(r.registry.meshID, self, key.Public()))}
}
