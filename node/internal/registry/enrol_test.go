package registry

import (
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

// podEnrolment is for the agent "pod", by a token of a name that expires an hour after epoch.
func podEnrolment(token string) Enrolment {
	return Enrolment{
		Agent: identitytest.Agent("pod"), Workload: Workload{"rule", "issuer", "subject"}, KeyLife: time.Hour, Replace: true,
		Token: WorkloadToken{sha256.Sum256([]byte(token)), epoch, epoch.Add(time.Hour)},
	}
}

func (n *testNode) enrol(token, key string) error {
	e := podEnrolment(token)
	_, proof := proofBy(key, n.name, "pod", e.Token.ID)
	_, err := n.Enrol(e, EnrolledKey{Key: pub(key), Proof: proof})
	return err
}

func TestAUsedTokenIsRememberedUntilWellAfterItsExpiry(t *testing.T) {
	n := newNode(t, "n1")
	must(t, n.enrol("token", "k1"))
	for _, c := range []struct {
		after time.Duration
		want  error
	}{{time.Hour + keepUsedTokens, ErrTokenUsed}, {2*time.Hour + keepUsedTokens, nil}} {
		n.elapsed.Store(int64(c.after))
		must(t, n.ForgetExpiredTokens(t.Context()))
		wantErr(t, n.enrol("token", "k2"), c.want)
	}
}

func TestAnAdminsRevocationAtAnotherHomeEndsEnrolment(t *testing.T) {
	n1, n2, _ := newMesh(t)
	must(t, n1.enrol("first", "k1"))
	n2.register("twin", "k1")
	n2.forceRevoke("twin")
	settle(n1, n2)
	n1.want("k1", identity.Revoked)
	must(t, n1.revoke("k1")) // which does not hide the admin's
	wantErr(t, n1.enrol("second", "k2"), ErrForbidden)
}

func TestATokenCannotVoidARecoveryKey(t *testing.T) {
	n := newNode(t, "n1")
	must(t, n.enrol("first", "k1"))
	must(t, n.protect("pod", 0, "k1", "r0"))
	wantErr(t, n.enrol("stolen", "thief"), ErrRegistered)
	must(t, n.disown(epochAt("n1", "pod", 0), "r0"))
	wantErr(t, n.enrol("stolen", "thief"), ErrRegistered)
	must(t, n.recover("pod", 0, "r0", "k2", "r1"))
	wantErr(t, n.enrol("stolen", "thief"), ErrRegistered)
	n.want("k2", identity.Active)

	// No recovery outlasts the key that a token gave, so from then on only a token helps.
	n.elapsed.Store(int64(time.Hour))
	wantErr(t, n.recover("pod", 1, "r1", "k3", "r2"), ErrConflict)
	must(t, n.enrol("second", "k3"))
	n.want("k3", identity.Active)
}

func TestAReplacedKeyTakesItsMetadataWithIt(t *testing.T) {
	n := newNode(t, "n1")
	must(t, n.enrol("first", "k1"))
	must(t, n.journal.Append(nil, metadataTable.Put("pod", []byte(`{"set by":"k1"}`))))
	must(t, n.enrol("second", "k2"))
	if left, err := n.Metadata(n.want("k2", identity.Active).Agents[0]); err != nil || left != nil {
		t.Errorf("the new key vouches for the metadata %s (%v)", left, err)
	}
}

// A client that is told that its key is spent moves on from it, and so loses a good key.
func TestTheLimitOnKeysSpendsNoKey(t *testing.T) {
	n := newNode(t, "n1")
	must(t, n.enrol("first", "k1"))
	e := podEnrolment("second")
	_, err := read(n.Registry, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(e.Agent)
		a.Claims = slices.Repeat(a.Claims, maxKeys)
		return rd.planEnrolment(e, nil, stepBody{Agent: "pod", Key: pub("k2")})
	})
	wantErr(t, err, ErrConflict)
}
