package openapi

import "github.com/idmesh/idmesh/node/wire"

var login = group{tag{"Login", "Short-lived tokens with which agents call your own services."}, []operation{
	{
		route: "POST /v1/login/challenge", id: "getLoginChallenge", summary: "Get a nonce for one attempt to log in to an audience",
		takes: of[wire.LoginChallengeRequest](), gives: of[wire.LoginChallenge](), refuses: []int{403},
	},
	{
		route: "POST /v1/login", id: "logIn", summary: "Trade a signature of the challenge for a token",
		takes: of[wire.LoginRequest](), gives: of[wire.Login](), refuses: []int{401, 403},
	},
	{route: "GET /.well-known/jwks.json", id: "getLoginKeys", summary: "Get the key that signs login tokens", gives: of[wire.JWKS]()},
}}
