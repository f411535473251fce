package api

import (
	"cmp"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

func (s *server) rootRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/root", access: reader, handle: s.roots,
			doc: openapi.Operation{
				ID: "listRoots", Summary: "List the roots that this node has accepted, and any rivals",
				Gives: openapi.Of[wire.Roots](),
			},
		},
		{
			pattern: "POST /v1/root/proposals", access: admin, handle: s.proposeRoot,
			doc: openapi.Operation{
				ID: "proposeRoot", Summary: "Draft the next root, for its keys to sign",
				Takes: openapi.Of[wire.RootChange](), Strict: true, Gives: openapi.Of[wire.ProposedRoot](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/root", access: admin, handle: s.submitRoot,
			doc: openapi.Operation{
				ID: "submitRoot", Summary: "Make a signed proposal the mesh's root",
				Takes: openapi.Of[wire.RootSubmission](), Strict: true, Gives: openapi.Of[wire.Roots](), Refuses: []int{409},
			},
		},
		{
			pattern: "POST /v1/root/acknowledge", access: admin, handle: s.acknowledgeRivals,
			doc: openapi.Operation{
				ID: "acknowledgeRivalRoots", Summary: "Stop the alarm about the rival roots that are held now",
				Refuses: []int{413}, Gives: openapi.Of[wire.Roots](),
			},
		},
	}
}

func (s *server) roots(*call) (int, any, error) {
	v := s.Journal.View()
	answer := wire.Roots{MeshID: s.Journal.Genesis().MeshID().String(), Founder: v.Founder().String()}
	for _, r := range v.Roots().Accepted {
		answer.Roots = append(answer.Roots, describeRoot(r))
	}
	rivals, err := s.Journal.Rivals()
	for _, r := range rivals {
		described := describeRoot(r.Root)
		described.Acknowledged = r.Acknowledged
		answer.Rivals = append(answer.Rivals, described)
	}
	return http.StatusOK, answer, err
}

func describeRoot(r *root.Root) wire.Root {
	described := wire.Root{Number: r.Number, ID: r.ID().String(), Threshold: r.Threshold, Founder: r.Founder.String(), Signed: r.Bytes()}
	for _, key := range r.Keys {
		described.Keys = append(described.Keys, key.DID())
	}
	for _, signature := range r.Signatures {
		described.SignedBy = append(described.SignedBy, signature.Key.DID())
	}
	if h := r.Handover; h != nil {
		described.Handover = &wire.Handover{Name: h.Name, URL: h.URL}
		described.Handover.CutHeight, described.Handover.StartHeight = h.Heights()
	}
	return described
}

func (s *server) proposeRoot(c *call) (int, any, error) {
	req, err := decode[wire.RootChange](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	change, err := parseRootChange(s.Journal.View(), req)
	if err != nil {
		return 0, nil, err
	}
	proposal, changes, err := s.Journal.ProposeRoot(change)
	if err != nil {
		return 0, nil, err
	}
	var answer wire.ProposedRoot
	answer.Proposal.Body, answer.Proposal.Follows = proposal.Bodies()
	role := func(m journal.Member) string { return cmp.Or(string(m.Role), "outsider") }
	for _, m := range changes {
		answer.Changes = append(answer.Changes, wire.MemberChange{
			PeerID: m.Before.ID.String(), NameBefore: m.Before.Name, NameAfter: m.After.Name,
			RoleBefore: role(m.Before), RoleAfter: role(m.After), URLBefore: m.Before.URL, URLAfter: m.After.URL,
		})
	}
	return http.StatusOK, answer, nil
}

func parseRootChange(v *journal.View, req wire.RootChange) (change journal.RootChange, _ error) {
	switch hasRoot, cuts := v.Roots().Newest() != nil, req.Height != nil || !req.Before.IsZero(); {
	case req.First && hasRoot:
		return change, problem(http.StatusConflict, "conflict", "the mesh has a root already; change it with `idmesh root propose`")
	case !req.First && !hasRoot:
		return change, problem(http.StatusConflict, "conflict", "the mesh has no root; its founder makes the first with `idmesh root init`")
	case req.First && (len(req.Keys) == 0 || req.Founder != ""):
		return change, invalid("the first root needs keys and a threshold, and cannot replace the founder")
	case len(req.Keys) > 0 && req.Threshold == 0:
		return change, invalid("keys need a threshold of 1 or more")
	case cuts && req.Founder == "":
		return change, invalid("height and before cut the old founder's authority, so they need a new founder")
	case req.ByArrival && req.Before.IsZero():
		return change, invalid("by_arrival needs before")
	}
	change = journal.RootChange{
		Threshold: req.Threshold, Founder: req.Founder,
		Cut: journal.Cut{Height: req.Height, Before: req.Before, ByArrival: req.ByArrival},
	}
	for i, text := range req.Keys {
		key, err := identity.ParsePublicKey(text)
		if err != nil {
			return change, invalid("key %d: %v", i+1, err)
		}
		change.Keys = append(change.Keys, key)
	}
	return change, nil
}

func (s *server) submitRoot(c *call) (int, any, error) {
	req, err := decode[wire.RootSubmission](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	if len(req.Proposal.Body) == 0 {
		return 0, nil, invalid("proposal.body is missing")
	}
	var signatures []root.Signature
	for _, given := range req.Proposal.Signatures {
		signature, err := root.ParseSignature(given.Key, given.Signature)
		if err != nil {
			return 0, nil, err
		}
		signatures = append(signatures, signature)
	}
	proposal, err := root.ParseProposal(req.Proposal.Body, req.Proposal.Follows, signatures)
	if err == nil {
		err = s.Mesh.SubmitRoot(c.Context(), proposal.Root, req.Force)
	}
	if err != nil {
		return 0, nil, err
	}
	return s.roots(c)
}

func (s *server) acknowledgeRivals(c *call) (int, any, error) {
	if _, err := decode[struct{}](c, strictly); err != nil {
		return 0, nil, err
	}
	if err := s.Journal.AcknowledgeRivals(); err != nil {
		return 0, nil, err
	}
	return s.roots(c)
}
