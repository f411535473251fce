package registry

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// kind is a row of [kinds].
type kind struct {
	// index checks a body. It returns the whole record as it must be written, and
	// the record's facts.
	index  func(c checker, body []byte) (want journal.Record, entries []journal.Entry, err error)
	effect effect
	action identity.Action // zero unless the record is a step
}

// kinds has every kind of record that this version understands. A released kind's
// body and rules never change.
var kinds = map[string]kind{
	kindRegister:     stepKind(kindRegister, identity.Register, endsNothing),
	kindRotate:       stepKind(kindRotate, identity.Rotate, rotatesKey),
	kindProve:        stepKind(kindProve, identity.Prove, endsNothing),
	kindForceRevoke:  stepKind(kindForceRevoke, identity.ForceRevoke, homeRevokesKeys),
	kindEnd:          cborKind(checker.end, homeRevokesKeys),
	kindProtect:      cborKind(checker.protect, endsNothing),
	kindRecover:      cborKind(checker.recovery, homeRevokesKeys),
	kindDisown:       cborKind(checker.disown, signerRevokesKey),
	kindProfile:      cborKind(checker.profile, endsNothing),
	kindToken:        cborKind(checker.token, endsNothing),
	kindWallet:       cborKind(checker.wallet, endsNothing),
	kindWalletRevoke: cborKind(checker.walletRevocation, signerRevokesKey),
	kindKeyRevoke:    cborKind(checker.keyRevocation, signerRevokesKey),
	kindAnchor:       {index: checker.anchor, effect: endsNothing},
	kindAnchorRevoke: cborKind(checker.anchorRevocation, signerRevokesAnchor),
	kindIssuer:       cborKind(checker.issuer, endsNothing),
	kindIssuerRotate: cborKind(checker.issuerRotation, endsNothing),
	kindAnchorLink:   cborKind(checker.link, changesNoAnswer),
	kindAnchorImport: cborKind(checker.imported, changesNoAnswer),
}

// effect is what a record can end. It decides who is told of the record, whether it
// is in the list of revocations, and whether members publish it again.
type effect uint8

const (
	endsNothing effect = iota
	rotatesKey
	homeRevokesKeys
	signerRevokesKey
	signerRevokesAnchor
	changesNoAnswer // a note that its origin keeps for itself
)

// signed reports whether the record has force even if its block does not count.
func (e effect) signed() bool { return e == signerRevokesKey || e == signerRevokesAnchor }

func (e effect) revokesKeys() bool { return e == homeRevokesKeys || e == signerRevokesKey }

// cborKind makes the row of a kind whose body is a B.
func cborKind[B any](index func(checker, B) (journal.Record, []journal.Entry, error), e effect) kind {
	return kind{effect: e, index: func(c checker, body []byte) (journal.Record, []journal.Entry, error) {
		b, err := journal.Decode[B](body)
		if err != nil {
			return journal.Record{}, nil, err
		}
		return index(c, b)
	}}
}

func stepKind(name string, action identity.Action, e effect) kind {
	k := cborKind(func(c checker, b stepBody) (journal.Record, []journal.Entry, error) { return c.step(name, action, b) }, e)
	k.action = action
	return k
}

// kindOfStep returns the name of the kind that has an action.
func kindOfStep(action identity.Action) string {
	for name, k := range kinds {
		if k.action == action {
			return name
		}
	}
	return ""
}
