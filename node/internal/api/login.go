package api

import (
	"cmp"
	"encoding/base64"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/wire"
)

// LoginOptions are the parts of [Options] that these routes use.
type LoginOptions struct {
	Service *login.Service
	Oracle  *login.Oracle
}

func (s *server) loginRoutes() []route {
	return append(s.oracleRoutes(),
		route{http.MethodPost, "/v1/login/challenge", signed, s.loginChallenge},
		route{http.MethodPost, "/v1/login", signed, s.logIn},
		route{http.MethodGet, "/.well-known/jwks.json", signed, s.jwks},
	)
}

func (s *server) loginChallenge(c *call) (int, any, error) {
	req, err := decode[wire.LoginChallengeRequest](c)
	if err := cmp.Or(err, require("audience", req.Audience)); err != nil {
		return 0, nil, err
	}
	offer, err := s.Login.Service.Challenge(req.Audience)
	return http.StatusOK, wire.LoginChallenge(offer), err
}

func (s *server) logIn(c *call) (int, any, error) {
	req, err := decode[wire.LoginRequest](c)
	if err := cmp.Or(err, require("audience", req.Audience, "nonce", req.Nonce, "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	token, err := s.Login.Service.Login(c.Context(), req.Audience, login.Answer{Nonce: req.Nonce, Signature: req.Signature, Signer: req.Signer})
	return http.StatusOK, wire.Login{Token: token.JWT, ExpiresAt: token.Expires, Handle: token.Handle, DID: token.Subject}, err
}

func (s *server) jwks(*call) (int, any, error) {
	key := s.Login.Service.Key()
	return http.StatusOK, wire.JWKS{Keys: []wire.JWK{{
		Type: "OKP", Curve: "Ed25519", X: base64.RawURLEncoding.EncodeToString(key.Bytes()), ID: key.DID(), Algorithm: "EdDSA", Use: "sig",
	}}}, nil
}
