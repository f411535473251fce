package testnet

import (
	"context"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// The judge must be able to fail. Each write here makes the node's answers differ
// from the verdict that was taken just before it.
func TestJudgeNoticesEveryKindOfWrongAnswer(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	newRun := func() *chaosRun {
		net, err := Up(ctx, t.TempDir(), filepath.Join(bin, "idmesh"), 1)
		check(t, err)
		t.Cleanup(func() { check(t, net.Down(context.WithoutCancel(ctx))) })
		r, err := newChaosRun(ctx, net, 1)
		check(t, err)
		return r
	}
	r := newRun()
	api := r.nodes[0]
	agent, err := identity.ParseAgentID("scout")
	check(t, err)
	first, second := identity.GenerateKey(identity.Ed25519), identity.GenerateKey(identity.Ed25519)
	var anchor *anchors.Attestation
	for _, step := range []struct {
		write func() (any, error)
		about string
	}{
		{func() (any, error) { return api.Register(ctx, agent, first, time.Time{}) }, "the key " + first.Public().DID()},
		{func() (_ any, err error) {
			anchor, err = api.IssueAnchor(ctx, wire.IssueRequest{Subject: first.Public().Base58(), Type: string(anchors.KYBVerified)})
			return anchor, err
		}, "the list of anchors"},
		{func() (any, error) { return api.RevokeAnchor(ctx, anchor.ID, "") }, "the list of anchors"},
		{func() (any, error) { return api.Rotate(ctx, agent, first, second, time.Time{}) }, "rotated|the agent scout"},
		{func() (any, error) { return api.RevokeKey(ctx, second) }, "revoked"},
		{func() (any, error) { return api.Rename(ctx, "n1", wire.Rename{Name: new("renamed")}) }, "the membership"},
	} {
		also := []identity.PublicKey{first.Public()}
		before, err := r.judge.Audit(ctx, api, also)
		check(t, err)
		_, err = step.write()
		check(t, err)
		if err := r.judge.Check(ctx, api, before, also); err == nil || !regexp.MustCompile(step.about).MatchString(err.Error()) {
			t.Errorf("got the error %v, want one about %s", err, step.about)
		}
	}

	verdict, err := r.judge.Audit(ctx, api, nil)
	check(t, err)
	check(t, r.judge.CheckStillRevoked(ctx, api, verdict, r.sampling))
	forgetful := newRun().nodes[0]
	if err := r.judge.CheckStillRevoked(ctx, forgetful, verdict, r.sampling); err == nil || !strings.Contains(err.Error(), second.Public().DID()) {
		t.Errorf("a node that lacks the revocation gave %v", err)
	}
}

func TestFaultsThatReadTheWholeHistoryThinOutButGoOn(t *testing.T) {
	r := &chaosRun{random: rand.New(rand.NewPCG(1, 0))}
	early, late := map[faultKind]int{}, map[faultKind]int{}
	for round := 1; round <= 1000; round++ {
		if kind := r.nextKind(round); round <= 10 {
			early[kind]++
		} else if round > 500 {
			late[kind]++
		}
	}
	for kind := range faultEjection + 1 {
		if early[kind] == 0 || late[kind] == 0 || kind >= faultKillAndDeleteIndex && late[kind] > 20 {
			t.Errorf("kind %d came %d times in the first 10 rounds and %d times in the last 500", kind, early[kind], late[kind])
		}
	}
}
