package api

import (
	"net/http"

	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// issuerRoutes replace the node's issuer key.
func (s *server) issuerRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/issuer/rotate", access: admin, handle: s.rotateIssuer,
			doc: openapi.Operation{
				ID: "rotateIssuer", Summary: "Replace the issuer key by one that inherits the trust in it",
				Takes: openapi.Of[wire.RotateIssuerRequest](), Strict: true, Gives: openapi.Of[wire.RotatedIssuer](), Refuses: []int{409},
			},
		},
		{
			pattern: "POST /v1/issuer/revoke", access: admin, handle: s.revokeIssuer,
			doc: openapi.Operation{
				ID: "revokeIssuer", Summary: "Revoke a stolen issuer key, and sign the honest anchors again",
				Takes: openapi.Of[wire.RevokeIssuerRequest](), Strict: true, Gives: openapi.Of[wire.RevokedIssuer](), Refuses: []int{404, 409},
			},
		},
	}
}

func (s *server) rotateIssuer(c *call) (int, any, error) {
	req, err := decode[wire.RotateIssuerRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	if err := s.Mesh.CheckRules(c.Context(), req.Force); err != nil {
		return 0, nil, err
	}
	// The anchors in a part of the log that is missing would not come before the rotation.
	if err := s.checkOwnLog(); err != nil {
		return 0, nil, err
	}
	defer liftDeadline(c.w)()
	done, err := s.RotateIssuer(c.Context())
	if err != nil {
		return 0, nil, err
	}
	s.Logger.Info("rotated the issuer key", "key", done.New.Base58(), "previous", done.Old.Base58())
	return http.StatusOK, wire.RotatedIssuer{Issuer: done.New.Base58(), Previous: done.Old.Base58(), PublishedElsewhere: done.Elsewhere}, nil
}

// revokeIssuer has no fence, since every release reads a key's revocation.
func (s *server) revokeIssuer(c *call) (int, any, error) {
	req, err := decode[wire.RevokeIssuerRequest](c, strictly)
	v := registry.IssuerRevocation{Reissue: req.Reissue, Imported: req.Imported}
	if err == nil && req.Key != nil { // an empty one is a slip, and must not mean the present key
		v.Key, err = parseKey("key", *req.Key)
	}
	if err == nil && req.Imported && !req.Reissue {
		err = invalid("imported widens a reissue, so it needs reissue too")
	}
	if err != nil {
		return 0, nil, err
	}
	defer liftDeadline(c.w)()
	revoked, done, err := s.RevokeIssuer(c.Context(), v)
	if err != nil {
		return 0, nil, err
	}
	answer := wire.RevokedIssuer{Revoked: revoked.Base58(), Issuer: s.Registry.Issuer().Base58()}
	if req.Reissue {
		answer.Reissue = new(wire.Reissued(done))
	}
	s.Logger.Warn("revoked an issuer key", "revoked", answer.Revoked, "key", answer.Issuer, "reissued", done.Signed)
	return http.StatusOK, answer, nil
}
