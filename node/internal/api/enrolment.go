package api

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) enrolmentRoutes() []route {
	name := []openapi.Parameter{openapi.InPath("name", openapi.Text, "The rule's name.")}
	return []route{
		{
			pattern: "PUT /v1/enrolment/{name}", access: admin, handle: s.applyEnrolmentRule,
			doc: openapi.Operation{
				ID: "applyEnrolmentRule", Summary: "Let a platform's workloads register agents with their OIDC tokens",
				Parameters: name, Takes: openapi.Of[wire.EnrolmentRule](), Strict: true, Gives: openapi.Of[wire.EnrolmentRule](),
			},
		},
		{
			pattern: "GET /v1/enrolment", access: admin, handle: s.listEnrolmentRules,
			doc: openapi.Operation{
				ID: "listEnrolmentRules", Summary: "List the enrolment rules, and say whose issuers cannot be reached",
				Gives: openapi.Of[wire.EnrolmentRules](),
			},
		},
		{
			pattern: "DELETE /v1/enrolment/{name}", access: admin, handle: s.removeEnrolmentRule,
			doc: openapi.Operation{
				ID: "removeEnrolmentRule", Summary: "Remove an enrolment rule, so that its agents' keys run out",
				Parameters: name, Gives: openapi.Of[wire.EnrolmentRule](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/enrol/offer", access: anyone, handle: s.offerEnrolment,
			doc: openapi.Operation{
				ID: "offerEnrolment", Summary: "Learn the agent id that a workload's token gets, and what its key must sign",
				Takes: openapi.Of[wire.WorkloadToken](), Gives: openapi.Of[wire.EnrolmentOffer](), Refuses: []int{401, 403, 409},
			},
		},
		{
			pattern: "POST /v1/enrol", access: anyone, handle: s.enrol,
			doc: openapi.Operation{
				ID: "enrol", Summary: "Register or renew a workload's key by its platform's token",
				Takes: openapi.Of[wire.EnrolRequest](), Gives: openapi.Of[wire.Identity](), Refuses: []int{401, 403, 409},
			},
		},
	}
}

func (s *server) applyEnrolmentRule(c *call) (int, any, error) {
	rule, err := decode[wire.EnrolmentRule](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	if err := wire.CheckBlanks(c.body); err != nil {
		return 0, nil, invalid("%v", err)
	}
	rule, err = s.Enrolment.Apply(c.PathValue("name"), rule)
	return http.StatusOK, rule, err
}

func (s *server) listEnrolmentRules(*call) (int, any, error) {
	return http.StatusOK, s.Enrolment.List(), nil
}

func (s *server) removeEnrolmentRule(c *call) (int, any, error) {
	rule, err := s.Enrolment.Remove(c.PathValue("name"))
	return http.StatusOK, rule, err
}

func (s *server) offerEnrolment(c *call) (int, any, error) {
	req, err := decode[wire.WorkloadToken](c)
	if err = cmp.Or(err, require("token", req.Token)); err != nil {
		return 0, nil, err
	}
	o, err := s.Enrolment.Offer(c.Context(), req)
	answer := wire.EnrolmentOffer{
		AgentID: o.Agent.String(), Rule: o.Workload.Rule, MeshID: o.Binding.Mesh, Home: o.Binding.Home, Nonce: hex.EncodeToString(o.Token.ID[:]),
	}
	if !o.Binding.Key.IsZero() {
		answer.PublicKey, answer.Renews = o.Binding.Key.String(), o.Fresh
	}
	return http.StatusOK, answer, err
}

func (s *server) enrol(c *call) (int, any, error) {
	req, err := decode[wire.EnrolRequest](c)
	if err = cmp.Or(err, require("token", req.Token, "public_key", req.PublicKey, "signature", req.Signature)); err != nil {
		return 0, nil, err
	}
	key, err := parseEnrolledKey(req)
	if err != nil {
		return 0, nil, err
	}
	a, err := s.Enrolment.Enrol(c.Context(), req.WorkloadToken, key)
	return s.answerIdentity(http.StatusOK, a, err)
}

func parseEnrolledKey(req wire.EnrolRequest) (k registry.EnrolledKey, err error) {
	if k.Key, err = parseKey("public_key", req.PublicKey); err != nil {
		return k, err
	}
	if k.Proof, err = identity.ParseSignature(req.Signature); err != nil {
		return k, badSignature(err)
	}
	if req.Rotation == "" && req.RotationSignature == "" {
		return k, nil
	}
	signature, _ := identity.ParseSignature(req.RotationSignature) // one that cannot be read does not verify
	rotation, err := identity.VerifyRotation(identity.Signed{Text: []byte(req.Rotation), Signature: signature})
	if err != nil && !errors.Is(err, identity.ErrSignature) {
		return k, invalid("rotation: %v", err)
	}
	k.Rotation = &rotation
	return k, err
}
