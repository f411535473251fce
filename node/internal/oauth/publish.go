package oauth

import (
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/wire"
)

// Issuer returns the server's URL.
func (s *Server) Issuer() string { return s.options.Issuer() }

// Metadata returns the document by which clients and verifiers find the server.
func (s *Server) Metadata() wire.OAuthMetadata {
	issuer := s.Issuer()
	m := wire.OAuthMetadata{
		Issuer: issuer, TokenEndpoint: issuer + wire.OAuthTokenPath, KeysURL: issuer + wire.OAuthKeysPath,
		GrantTypes:          []string{wire.GrantClientCredentials, wire.GrantTokenExchange},
		AuthMethods:         []string{"private_key_jwt"},
		AssertionAlgorithms: agentjwt.Algorithms(),

		IntrospectionEndpoint:    issuer + wire.OAuthIntrospectionPath,
		IntrospectionAuthMethods: []string{"client_secret_basic", "Bearer"},

		AuthorizationEndpoint: issuer + "/oauth/authorize",
		ResponseTypes:         []string{"id_token"},
		SubjectTypes:          []string{"public"},
		CodeChallengeMethods:  []string{"S256"},
	}
	for _, algorithm := range algorithms {
		m.TokenAlgorithms = append(m.TokenAlgorithms, string(algorithm))
	}
	return m
}

// Keys returns those that verify the server's tokens, now or after the next rotation.
// A node that has never had a service has none.
func (s *Server) Keys() (wire.TokenKeys, error) {
	if len(s.options.Access.List()) > 0 {
		if _, err := s.keys.ready(0); err != nil {
			return wire.TokenKeys{}, err
		}
	}
	var set wire.TokenKeys
	for _, g := range s.keys.ring.Load().published(s.options.Now()) {
		for _, k := range g.keys {
			var jwk wire.TokenKey
			text, err := jose.JSONWebKey{Key: k.public, KeyID: k.id, Algorithm: string(k.algorithm), Use: "sig"}.MarshalJSON()
			if err == nil {
				err = json.Unmarshal(text, &jwk)
			}
			if err != nil {
				return wire.TokenKeys{}, err
			}
			set.Keys = append(set.Keys, jwk)
		}
	}
	return set, nil
}

// RotateKeys has other keys sign from now on. The old ones verify until their tokens
// have ended, unless they are compromised.
func (s *Server) RotateKeys(compromised bool) (wire.TokenKeyRotation, error) {
	r, err := s.keys.rotate(compromised)
	if err != nil {
		return wire.TokenKeyRotation{}, err
	}
	var result wire.TokenKeyRotation
	for _, k := range r.Current.keys {
		result.Signing = append(result.Signing, wire.TokenKeyName{ID: k.id, Algorithm: string(k.algorithm)})
	}
	for _, g := range r.Retired {
		if until := time.Unix(g.Until, 0).UTC(); until.After(result.OldKeysUntil) {
			result.OldKeysUntil = until
		}
	}
	return result, nil
}

// Withdrawals returns how often the keys have been rotated as compromised, and a channel
// that is closed the next time. What a token let in before then may be a forger's.
func (s *Server) Withdrawals() (count uint64, next <-chan struct{}) {
	r := s.keys.ring.Load()
	return r.Withdrawals, r.withdrawn
}
