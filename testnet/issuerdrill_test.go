package testnet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/wire"
)

// typist types the commands of docs/issuer.md at one member.
type typist struct {
	cluster
	name string
}

// try returns a command's standard output, and its error with what it said.
func (o typist) try(args ...string) (string, error) {
	s, err := o.load()
	check(o.t, err)
	var stderr bytes.Buffer
	cmd := s.command(o.t.Context(), o.member(o.name), args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("idmesh %s at %s: %w: %s", strings.Join(args, " "), o.name, err, &stderr)
	}
	return string(out), err
}

func (o typist) types(args ...string) string {
	o.t.Helper()
	out, err := o.try(args...)
	check(o.t, err)
	return out
}

// vouchFor issues an anchor about the test key of a name, and returns its id.
func (o typist) vouchFor(subject string, flags ...string) string {
	o.t.Helper()
	a, err := anchors.Parse([]byte(o.types(append([]string{"anchor", "issue", "--subject", didOf(subject), "--type", "kyb_verified"}, flags...)...)))
	check(o.t, err)
	return a.ID.String()
}

// vouchers returns the issuer key of each good anchor about a test key, joined by commas.
func (o typist) vouchers(subject string) string {
	o.t.Helper()
	list, err := o.api(o.name).Anchors(o.t.Context(), identitytest.Key(subject).Public(), false)
	check(o.t, err)
	var keys []string
	for _, a := range list {
		if !a.Revoked {
			keys = append(keys, a.Attestation.Issuer.Base58())
		}
	}
	return strings.Join(keys, ",")
}

func (o typist) wantVouchers(want string, subjects ...string) {
	o.t.Helper()
	for _, subject := range subjects {
		check(o.t, expect("who vouches for "+subject+" at "+o.name, o.vouchers(subject), want))
	}
}

// followTrustAdvice runs the command that doctor gives.
func (o typist) followTrustAdvice() {
	o.t.Helper()
	report, err := o.try("doctor")
	advice := regexp.MustCompile("`idmesh (trust add [^`]+)`").FindStringSubmatch(report)
	if err == nil || advice == nil {
		o.t.Fatalf("doctor at %s gave no advice on trust: %v\n%s", o.name, err, report)
	}
	o.types(strings.Fields(advice[1])...)
}

func (o typist) publish(entries ...wire.ImportAnchor) {
	o.t.Helper()
	results, err := o.api(o.name).ImportAnchors(o.t.Context(), wire.ImportRequest{Anchors: entries})
	check(o.t, err)
	for _, result := range results {
		check(o.t, expect("the refusal of an import", result.Refused, ""))
	}
}

// forgedAnchor is what a holder of an issuer's key can make without its node.
func forgedAnchor(t *testing.T, issuer *identity.PrivateKey, subject string) wire.ImportAnchor {
	request := anchors.Request{Subject: identitytest.Key(subject).Public(), Type: anchors.KYBVerified, Payload: []byte("{}")}
	a, err := anchors.Issue(issuer, request, time.Now().Add(-24*time.Hour))
	check(t, err)
	return wire.ImportAnchor{Attestation: a.JSON()}
}

// issuerCluster has n1 issue with a key that the test knows, and n2 trust it.
func issuerCluster(t *testing.T, nodes int) (c cluster, key *identity.PrivateKey, acme, globex typist) {
	c, key = up(t, nodes), identitytest.Key("acme's issuer")
	acme, globex = typist{c, "n1"}, typist{c, "n2"}
	_, err := c.api("n1").AdoptIssuer(t.Context(), key, "")
	check(t, err)
	c.agree()
	globex.types("trust", "add", "n1", "--scopes", "kyb_verified")
	return c, key, acme, globex
}

func TestDrillAnIssuersKeyIsStolen(t *testing.T) {
	c, stolen, acme, globex := issuerCluster(t, 3)
	thief := typist{c, "n3"}
	acme.vouchFor("honest")
	acme.types("anchor", "revoke", "--anchor-id", acme.vouchFor("lapsed"))
	spited := acme.vouchFor("spited")
	c.agree()

	// The thief signs anchors, revokes an honest one, and rotates to a key of his own.
	_, err := c.api("n3").AdoptIssuer(t.Context(), stolen, "")
	check(t, err)
	thief.vouchFor("crony")
	thief.types("anchor", "revoke", "--anchor-id", spited)
	thief.types("issuer", "rotate")
	thief.vouchFor("later crony")
	acme.publish(forgedAnchor(t, stolen, "crony in a file"))
	c.agree()
	globex.wantVouchers(stolen.Public().Base58(), "honest", "crony", "crony in a file")
	globex.wantVouchers("", "spited", "later crony")

	var done wire.RevokedIssuer
	check(t, json.Unmarshal([]byte(acme.types("issuer", "revoke", "--reissue", "--json")), &done))
	check(t, expect("the counts", *done.Reissue, wire.Reissued{Signed: 2, Restored: 1, Imported: 1, Foreign: 1}))
	c.agree()
	globex.wantVouchers("", "honest", "crony")
	globex.followTrustAdvice()
	c.each(c.Kill, "n1", "n2")
	c.each(c.Start, "n1", "n2")
	check(t, expect("the issuer key", c.status("n1").IssuerPublicKey, done.Issuer))
	for _, o := range []typist{acme, globex} {
		o.wantVouchers(done.Issuer, "honest", "spited")
		o.wantVouchers("", "lapsed", "crony", "later crony", "crony in a file")
	}
	thief.wantVouchers("", "crony", "crony in a file")
}

func TestDrillAnchorsFollowThroughTheIssuersDowntimeRotationAndRestore(t *testing.T) {
	c, old, acme, globex := issuerCluster(t, 2)
	rotate := func(from, to string) {
		_, err := c.api("n2").Rotate(t.Context(), identitytest.Agent("k0"), identitytest.Key(from), identitytest.Key(to), time.Time{})
		check(t, err)
	}
	awaitCopy := func(subject, issuer string) {
		t.Helper()
		c.eventually(func() error { return expect("who vouches for "+subject, globex.vouchers(subject), issuer) })
	}
	acme.vouchFor("early")
	acme.types("issuer", "rotate")
	present, backup := c.status("n1").IssuerPublicKey, filepath.Join(t.TempDir(), "backup.zip")
	acme.types("backup", backup)
	globex.publish(forgedAnchor(t, old, "late"))
	c.register("n2", "k0")
	c.agree()
	globex.wantVouchers(old.Public().Base58(), "early")
	globex.wantVouchers("", "late")

	first := acme.vouchFor("k0", "--follow")
	rotate("k0", "k1")
	awaitCopy("k1", present)
	c.each(c.Kill, "n1")
	rotate("k1", "k2")
	c.each(c.Start, "n1")
	awaitCopy("k2", present)

	c.each(c.Stop, "n1")
	check(t, os.RemoveAll(c.member("n1").Home))
	acme.types("restore", backup)
	rotate("k2", "k3")
	c.each(c.Start, "n1")
	awaitCopy("k3", present)
	globex.wantVouchers(present, "k0", "k1", "k2")
	acme.types("anchor", "revoke", "--anchor-id", first)
	for _, subject := range []string{"k0", "k1", "k2", "k3"} {
		awaitCopy(subject, "")
	}
}

func TestAKillDuringAReissueLosesAndDoublesNothing(t *testing.T) {
	c := up(t, 1)
	acme, api, stolen := typist{c, "n1"}, c.api("n1"), identitytest.Key("acme's issuer")
	_, err := api.AdoptIssuer(t.Context(), stolen, "")
	check(t, err)
	var subjects []string
	var entries []wire.ImportAnchor
	for i := range 1500 {
		subjects = append(subjects, fmt.Sprint("subject ", i))
		entries = append(entries, forgedAnchor(t, stolen, subjects[i]))
	}
	for batch := range slices.Chunk(entries, 500) {
		acme.publish(batch...)
	}
	request, ended := wire.RevokeIssuerRequest{Key: new(stolen.Public().Base58()), Reissue: true, Imported: true}, make(chan struct{})
	go func() {
		defer close(ended)
		_, _ = api.RevokeIssuer(t.Context(), request) // the kill may or may not be in time to fail it
	}()
	c.eventually(func() error {
		return expect("whether the key is the stolen one", c.status("n1").IssuerPublicKey == *request.Key, false)
	})
	c.each(c.Kill, "n1")
	<-ended
	c.each(c.Start, "n1")
	done, err := api.RevokeIssuer(t.Context(), request)
	check(t, err)
	check(t, expect("the counts", *done.Reissue, wire.Reissued{Signed: len(subjects)}))
	for i := 0; i < len(subjects); i += 15 {
		acme.wantVouchers(done.Issuer, subjects[i])
	}
}
