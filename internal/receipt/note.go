package receipt

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/mod/sumdb/note"

	"github.com/idmesh/idmesh/identity"
)

// Signature is one member's signature of a statement.
type Signature struct {
	Member peer.ID
	Bytes  []byte
}

// Sign signs a statement with a node's key.
func Sign(nodeKey *identity.PrivateKey, s Statement) []byte { return nodeKey.Sign([]byte(s.Text())) }

// Of reports whether the member did sign the statement.
func (g Signature) Of(s Statement) bool {
	v, err := verifierOf(g.Member)
	return err == nil && v.Verify([]byte(s.Text()), g.Bytes)
}

// verifierOf returns the key inside a peer id, under that id as its name.
func verifierOf(member peer.ID) (note.Verifier, error) {
	key, err := member.ExtractPublicKey()
	if err != nil {
		return nil, fmt.Errorf("%s is not the peer id of a node", member)
	}
	raw, err := key.Raw()
	if err != nil {
		return nil, err
	}
	text, err := note.NewEd25519VerifierKey(member.String(), raw)
	if err != nil {
		return nil, fmt.Errorf("%s is not the peer id of a node", member)
	}
	return note.NewVerifier(text)
}

// Join returns the receipt that a statement and its signatures make.
func Join(s Statement, signatures []Signature) ([]byte, error) {
	n := &note.Note{Text: s.Text()}
	for _, g := range signatures {
		v, err := verifierOf(g.Member)
		if err != nil {
			return nil, err
		}
		hashAndSignature := append(binary.BigEndian.AppendUint32(nil, v.KeyHash()), g.Bytes...)
		n.Sigs = append(n.Sigs, note.Signature{Name: v.Name(), Hash: v.KeyHash(), Base64: base64.StdEncoding.EncodeToString(hashAndSignature)})
	}
	return note.Sign(n)
}

// Open checks a receipt, and returns its statement and those of members who signed it,
// each once. It needs one signature, and one more for each witness. Signatures of
// others are ignored.
func Open(receipt []byte, members []peer.ID, witnesses int) (s Statement, signers []peer.ID, _ error) {
	if !strings.HasPrefix(string(receipt), heading) || len(receipt) > MaxSize {
		return s, nil, errForm
	}
	byName := map[string]peer.ID{}
	var verifiers []note.Verifier
	for _, member := range slices.Compact(slices.Sorted(slices.Values(members))) {
		v, err := verifierOf(member)
		if err != nil {
			return s, nil, err
		}
		byName[v.Name()], verifiers = member, append(verifiers, v)
	}
	n, err := note.Open(receipt, note.VerifierList(verifiers...))
	if forged, ok := errors.AsType[*note.InvalidSignatureError](err); ok {
		return s, nil, fmt.Errorf("%s did not sign this text: the receipt has been altered", forged.Name)
	} else if _, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return s, nil, errors.New("none of the present members signed the receipt; it may be of another mesh")
	} else if err != nil {
		return s, nil, errors.New("the receipt is damaged or cut short: it is not a signed note")
	}
	for _, g := range n.Sigs {
		signers = append(signers, byName[g.Name])
	}
	if len(signers) <= witnesses {
		return s, nil, fmt.Errorf("too few witnesses: the receipt has %d among the present members, and %d are required", len(signers)-1, witnesses)
	}
	s, err = Parse(n.Text)
	return s, signers, err
}
