package api

import (
	"cmp"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// These routes take only an operator's signature. No API key gives access, not even an
// admin's.
func (s *server) oracleRoutes() []route {
	return []route{
		{
			pattern: "POST /admin/shadow/challenge", access: anyone, handle: s.oracleChallenge,
			doc: openapi.Operation{
				ID: "getOracleChallenge", Summary: "Get a text for an operator to sign",
				Takes: openapi.Of[wire.OracleChallengeRequest](), Strict: true, Gives: openapi.Of[wire.OracleChallenge](),
			},
		},
		{
			pattern: "POST /admin/shadow/verify", access: anyone, handle: s.oracleVerify,
			doc: openapi.Operation{
				ID: "getOracleToken", Summary: "Trade an operator's signature for a token",
				Takes: openapi.Of[wire.OracleVerifyRequest](), Gives: openapi.Of[wire.OracleToken](), Refuses: []int{401, 403, 404},
			},
		},
		{
			pattern: "POST /vault/sign/{agent}", access: anyone, handle: inVault(s.oracleSign),
			doc: openapi.Operation{
				ID: "signWithWallet", Summary: "Sign a text with an agent's wallet, on its operator's authority",
				Credentials: openapi.OracleToken,
				Takes:       openapi.Of[wire.OracleSignRequest](), Gives: openapi.Of[wire.OracleSignature](), Refuses: []int{401, 403, 404},
			},
		},
	}
}

func (s *server) oracleChallenge(c *call) (int, any, error) {
	// A misspelled message_sha256 must not ask for the right to sign anything.
	req, err := decode[wire.OracleChallengeRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	order, err := login.ParseOrder(req.Scope, req.Params.AgentID, req.Params.MessageSHA256, req.Params.TTLSeconds)
	if err != nil {
		return 0, nil, err
	}
	offer := s.Oracle.Challenge(order)
	return http.StatusOK, wire.OracleChallenge{Nonce: offer.Nonce, Message: offer.Message, ExpiresAt: offer.ExpiresAt.Unix()}, nil
}

func (s *server) oracleVerify(c *call) (int, any, error) {
	req, err := decode[wire.OracleVerifyRequest](c)
	if err := cmp.Or(err, require("nonce", req.Nonce, "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	token, err := s.Oracle.Verify(c.Context(), login.Answer{Nonce: req.Nonce, Signature: req.Signature, Signer: req.Operator})
	return http.StatusOK, wire.OracleToken{JWT: token.JWT, Exp: token.Expires.Unix(), Scope: token.Scope, Operator: token.Subject}, err
}

func (s *server) oracleSign(c *call, agent identity.AgentID) (wire.OracleSignature, error) {
	req, err := decode[wire.OracleSignRequest](c)
	if err := cmp.Or(err, require("message", req.Message)); err != nil {
		return wire.OracleSignature{}, err
	}
	token, _ := c.bearerText()
	result, err := s.Oracle.Sign(c.Context(), agent, token, login.Answer{Nonce: req.Nonce, Signature: req.Signature}, []byte(req.Message))
	return wire.OracleSignature{
		AgentID: agent.String(), Address: result.Address.String(), MessageSHA256: result.Digest, Signature: identity.FormatSignature(result.Signature),
	}, err
}
