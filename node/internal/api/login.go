package api

import (
	"cmp"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) loginRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/login/challenge", access: anyone, handle: s.loginChallenge,
			doc: openapi.Operation{
				ID: "getLoginChallenge", Summary: "Get a nonce for one attempt to log in to an audience",
				Takes: openapi.Of[wire.LoginChallengeRequest](), Gives: openapi.Of[wire.LoginChallenge](), Refuses: []int{403},
			},
		},
		{
			pattern: "POST /v1/login", access: anyone, handle: s.logIn,
			doc: openapi.Operation{
				ID: "logIn", Summary: "Trade a signature of the challenge for a token",
				Takes: openapi.Of[wire.LoginRequest](), Gives: openapi.Of[wire.Login](), Refuses: []int{401, 403},
			},
		},
		{
			pattern: "GET /.well-known/jwks.json", access: anyone, traits: crossOrigin, handle: s.jwks,
			doc: openapi.Operation{
				ID: "getLoginKeys", Summary: "Get the key that signs login tokens",
				Gives: openapi.Of[wire.JWKS](),
			},
		},
	}
}

func (s *server) loginChallenge(c *call) (int, any, error) {
	req, err := decode[wire.LoginChallengeRequest](c)
	if err := cmp.Or(err, require("audience", req.Audience)); err != nil {
		return 0, nil, err
	}
	offer, err := s.Login.Challenge(req.Audience)
	return http.StatusOK, wire.LoginChallenge(offer), err
}

func (s *server) logIn(c *call) (int, any, error) {
	req, err := decode[wire.LoginRequest](c)
	if err := cmp.Or(err, require("audience", req.Audience, "nonce", req.Nonce, "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	token, err := s.Login.Login(c.Context(), req.Audience, login.Answer{Nonce: req.Nonce, Signature: req.Signature, Signer: req.Signer})
	return http.StatusOK, wire.Login{Token: token.JWT, ExpiresAt: token.Expires, Handle: token.Handle, DID: token.Subject}, err
}

func (s *server) jwks(*call) (int, any, error) {
	return http.StatusOK, wire.JWKS{Keys: []wire.JWK{jwkOf(s.Login.Key())}}, nil
}
