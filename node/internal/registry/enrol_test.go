package registry

import (
	"crypto/sha256"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// enrol enrols a key for the agent "pod", by a token of a name that expires an hour after epoch.
func (n *testNode) enrol(token, key string) error {
	e := Enrolment{
		Agent: identitytest.Agent("pod"), Workload: Workload{"rule", "issuer", "subject"}, KeyLife: time.Hour, Replace: true,
		Token: WorkloadToken{sha256.Sum256([]byte(token)), epoch, epoch.Add(time.Hour)},
	}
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
