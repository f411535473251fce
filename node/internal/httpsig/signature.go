package httpsig

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/idmesh/idmesh/identity"
)

// algorithm is RFC 9421's name for the only one that agents sign with.
const algorithm = "ed25519"

// signature is one of a request's signatures, read but not yet verified.
type signature struct {
	input httpsfv.InnerList
	value []byte

	// The keyid gives one of these.
	key        identity.PublicKey
	thumbprint identity.Thumbprint

	created time.Time
	expires *time.Time
	nonce   string
	tag     string
	covered []string // the components that have no parameter which selects a part of them
}

// foreignError says that a signature cannot be an agent's. It may be a proxy's own.
type foreignError struct{ error }

func parseSignature(member httpsfv.Member, value []byte) (s signature, err error) {
	var ok bool
	if s.input, ok = member.(httpsfv.InnerList); !ok {
		return s, errors.New("a member of Signature-Input must be a list of components in parentheses")
	}
	params := s.input.Params
	keyID, _, badKeyID := parameter[string](params, "keyid")
	alg, hasAlg, badAlg := parameter[string](params, "alg")
	created, hasCreated, badCreated := parameter[int64](params, "created")
	expires, hasExpires, badExpires := parameter[int64](params, "expires")
	nonce, _, badNonce := parameter[string](params, "nonce")
	tag, _, badTag := parameter[string](params, "tag")
	switch err := cmp.Or(badKeyID, badAlg, badCreated, badExpires, badNonce, badTag); {
	case err != nil:
		return s, err
	case hasAlg && alg != algorithm:
		return s, foreignError{fmt.Errorf("the signature's alg is %.40q, and only %q is accepted", alg, algorithm)}
	case !s.readKeyID(keyID):
		return s, foreignError{errors.New("the signature's keyid must be the did:key or the JWK thumbprint of an Ed25519 key")}
	case !hasCreated:
		return s, errors.New("the signature needs the parameter created")
	case len(nonce) > maxNonce:
		return s, fmt.Errorf("the signature's nonce is %d characters; the limit is %d", len(nonce), maxNonce)
	case len(value) != ed25519.SignatureSize:
		return s, fmt.Errorf("the Signature header must have %d bytes, in base64 between colons, under the label of Signature-Input", ed25519.SignatureSize)
	}
	s.value, s.created, s.nonce, s.tag = value, time.Unix(created, 0), nonce, tag
	if hasExpires {
		s.expires = new(time.Unix(expires, 0))
	}
	for _, component := range s.input.Items {
		name, _ := component.Value.(string)
		if params := component.Params.Names(); !slices.Contains(params, "key") && !slices.Contains(params, "name") {
			s.covered = append(s.covered, name)
		}
	}
	return s, nil
}

func parameter[T string | int64](params *httpsfv.Params, name string) (value T, given bool, _ error) {
	raw, given := params.Get(name)
	value, ok := raw.(T)
	if given && !ok {
		return value, true, fmt.Errorf("the signature's %s has the wrong type: a time is an integer, and the rest are quoted strings", name)
	}
	return value, given, nil
}

func (s *signature) readKeyID(keyID string) bool {
	var err error
	if strings.HasPrefix(keyID, "did:key:") {
		s.key, err = identity.ParsePublicKey(keyID)
		return err == nil && s.key.Algorithm() == identity.Ed25519
	}
	s.thumbprint, err = identity.ParseThumbprint(keyID)
	return err == nil
}

func (s signature) covers(name string) bool { return slices.Contains(s.covered, name) }
