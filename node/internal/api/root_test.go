package api_test

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/root"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/root": readers, "POST /v1/root": admins, "POST /v1/root/proposals": admins, "POST /v1/root/acknowledge": admins,
	})
}

func rootKeys(words string) (dids []string) {
	for word := range strings.FieldsSeq(words) {
		dids = append(dids, identitytest.Key(word).Public().DID())
	}
	return dids
}

// signedRoot has a node propose a change, and returns its submission by some keys.
func signedRoot(t *testing.T, n *nodetest.Node, change JSON, signers string) JSON {
	t.Helper()
	var proposed wire.ProposedRoot
	if err := json.Unmarshal(n.Admin.Post("/v1/root/proposals", change).Want(200, nil).Body, &proposed); err != nil {
		t.Fatal(err)
	}
	p, err := root.ParseProposal(proposed.Proposal.Body, proposed.Proposal.Follows, nil)
	if err != nil {
		t.Fatal(err)
	}
	for word := range strings.FieldsSeq(signers) {
		s := p.Sign(identitytest.Key(word))
		proposed.Proposal.Signatures = append(proposed.Proposal.Signatures, wire.RootSignature{Key: s.Key.DID(), Signature: s.Signature})
	}
	return JSON{"proposal": proposed.Proposal}
}

var firstRoot = JSON{"first": true, "keys": rootKeys("k1 k2 k3"), "threshold": 2}

func TestRootRefusalsChangeNothing(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	const proposals = "/v1/root/proposals"
	n1.Admin.Post(proposals, JSON{"founder": "n2"}).Refused(409, "conflict", "has no root")
	n2.Admin.Post(proposals, firstRoot).Refused(403, "forbidden", "at the founder")
	refusals(n1, proposals, firstRoot, []fault{
		{JSON{"threshold": 4}, "from 1 to the number of its keys"},
		{JSON{"threshold": 0}, "need a threshold"},
		{JSON{"keys": rootKeys("k1 k2 k1")}, "twice"},
		{JSON{"keys": rootKeys("a b c d e f g h i j k l m n o p q")}, "1 to 16"},
		{JSON{"keys": []string{"did:key:z"}}, "key 1"},
		{JSON{"founder": "n2"}, "cannot replace the founder"},
		{JSON{"height": 1}, "need a new founder"},
	})
	first := signedRoot(t, n1, firstRoot, "k1 k2")
	n2.Admin.Post("/v1/root", first).Refused(403, "forbidden", "at the founder")
	n1.Admin.Post("/v1/root", first).Want(200, JSON{"roots": []JSON{{"number": 1, "threshold": 2}}})
	nodetest.Agree(n1, n2)

	toN2, foreign := JSON{"founder": "n2"}, signedRoot(t, nodetest.Founder(t), firstRoot, "k1 k2")
	stale := signedRoot(t, n2, JSON{"threshold": 1}, "k1 k2")
	n2.Unchanged(func() {
		n2.Admin.Post(proposals, firstRoot).Refused(409, "conflict", "has a root already")
		n2.Admin.Post(proposals, JSON{"threshold": 2}).Refused(400, "invalid", "change nothing")
		n2.Admin.Post(proposals, JSON{"founder": "n1"}).Refused(400, "invalid", "the founder already")
		n2.Admin.Post(proposals, JSON{"founder": "n9"}).Refused(404, "not_found", "no such member")
		n2.Admin.Post("/v1/root", signedRoot(t, n2, toN2, "k1 stranger")).Refused(403, "forbidden", "too few")
		n2.Admin.Post("/v1/root", signedRoot(t, n2, toN2, "k1 k1")).Refused(403, "forbidden", "repeated")
		n2.Admin.Post("/v1/root", foreign).Refused(400, "invalid", "it is for the mesh")
		n2.Admin.Post("/v1/root", JSON{"proposal": JSON{"body": base64.StdEncoding.EncodeToString([]byte("junk"))}}).Refused(400, "invalid", "damaged")
	})
	n2.Admin.Post("/v1/root", signedRoot(t, n2, toN2, "k2 k3")).Want(200, JSON{"founder": n2.Info().PeerID})
	n2.Unchanged(func() { n2.Admin.Post("/v1/root", stale).Refused(409, "conflict", "already at root 2") })

	n1.Public.Await("/v1/root", 200, JSON{"founder": n2.Info().PeerID, "rivals": []JSON{}})
	n1.Admin.Post("/v1/invites", nil).Refused(403, "forbidden", "only the founder and stewards")
	n2.Admin.Post("/v1/peers/n1/eject", nil).Want(200, JSON{"role": "ejected"})
}

func TestFirstRootWaitsForEveryMember(t *testing.T) {
	t.Parallel()
	n1 := nodetest.Founder(t)
	nodetest.New(t).Init("silent", n1.Invite())
	first := signedRoot(t, n1, firstRoot, "k1 k2")
	n1.Unchanged(func() {
		n1.Admin.Post("/v1/root", first).Refused(409, "older_member", "silent has not been heard from")
	})
	n1.Admin.Post("/v1/root", first.With(JSON{"force": true})).Want(200, nil)
	n1.Admin.Post("/v1/root", signedRoot(t, n1, JSON{"threshold": 1}, "k1 k2")).Want(200, nil)
}

func TestRivalRootRaisesTheAlarmUntilAcknowledged(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Post("/v1/root", signedRoot(t, n1, firstRoot, "k1 k2")).Want(200, nil)
	nodetest.Agree(n1, n2)
	n1.Admin.Post("/v1/peers/n2/block", nil).Want(200, nil)
	n1.Admin.Post("/v1/root", signedRoot(t, n1, JSON{"threshold": 1}, "k1 k2")).Want(200, nil)
	n2.Admin.Post("/v1/root", signedRoot(t, n2, JSON{"threshold": 3}, "k1 k2 k3")).Want(200, nil)
	n1.Admin.Post("/v1/peers/n2/unblock", nil).Want(200, nil)

	n1.Public.Await("/v1/root", 200, JSON{"roots": []JSON{{"number": 1}, {"threshold": 1}}, "rivals": []JSON{{"number": 2, "threshold": 3}}})
	alarms := func() (doctor, metric bool) {
		return strings.Contains(string(n1.Admin.Get("/v1/checks").Body), "is a second root 2"),
			strings.Contains(string(n1.Admin.Get("/metrics").Body), "\nidmesh_rival_root 1")
	}
	if doctor, metric := alarms(); !doctor || !metric {
		t.Errorf("doctor's alarm is %v, and the metric's %v", doctor, metric)
	}
	n1.Admin.Post("/v1/root/acknowledge", nil).Want(200, JSON{"rivals": []JSON{{"acknowledged": true}}})
	if doctor, metric := alarms(); doctor || metric {
		t.Errorf("once acknowledged, doctor's alarm is %v, and the metric's %v", doctor, metric)
	}
}

// The founder never joined, so it was given no root. It starts again with no peer up.
func TestRootOutlivesADeletedJournal(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	id := n1.Admin.Post("/v1/root", signedRoot(t, n1, firstRoot, "k1 k2")).Want(200, nil).Text("roots.0.id")
	nodetest.Agree(n1, n2)
	whole := n2.Digest()
	n1.Options.Config.P2P.Listen = n1.Addresses()
	n2.Stop()
	if err := os.RemoveAll(n1.Stop().Path("journal")); err != nil {
		t.Fatal(err)
	}
	n1.Start().Public.Get("/v1/root").Want(200, JSON{"roots": []JSON{{"id": id}}})

	nodetest.Agree(n1, n2.Start())
	if n1.Digest() != whole {
		t.Error("the founder wrote its fences again, and so forked its log")
	}
}

// The root is proposed at n1 and submitted at n2, which lacks n1's last block.
func TestDoctorRaisesACutThatIsNotHeld(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Post("/v1/root", signedRoot(t, n1, firstRoot, "k1 k2")).Want(200, nil)
	nodetest.Agree(n1, n2)
	n2.Admin.Post("/v1/peers/n1/block", nil).Want(200, nil)
	n1.Admin.Post("/v1/peers/n2/rename", JSON{"name": "two"}).Want(200, nil)
	n2.Admin.Post("/v1/root", signedRoot(t, n1, JSON{"founder": "two"}, "k1 k2")).Want(200, nil)
	raised := func() bool {
		return strings.Contains(string(n2.Admin.Get("/v1/checks").Body), "a root names a block that this node lacks")
	}
	if !raised() {
		t.Error("doctor is silent")
	}
	n2.Admin.Post("/v1/peers/n1/unblock", nil).Want(200, nil)
	if nodetest.Agree(n1, n2); raised() {
		t.Error("doctor still raises it")
	}
}

func TestTheFenceNamesMembersOnlyToReaders(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	nodetest.New(t).Init("silent", n.Invite())
	claim := JSON{"recovery_key": key1.Public().DID(), "signature": nodetest.Sign(key1, nil)}
	n.Admin.Post("/v1/agents/bot/disown", claim).Refused(409, "older_member", "silent")
	if told := n.Public.Post("/v1/agents/bot/disown", claim).Refused(409, "older_member", "a member").Text("error"); strings.Contains(told, "silent") {
		t.Errorf("a stranger is told %q", told)
	}
}
