package anchors_test

import (
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
)

const statusListURL = "https://id.example/list"

func TestCredential(t *testing.T) {
	r := request()
	r.ExpiresAt = now.Add(1500 * time.Millisecond)
	a := issue(t, r)
	credential, err := a.Credential(issuer, statusListURL, 7, now)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`"credentialSubject":{"anchorType":"kyb_verified","displayName":"Café <&> 😀","id":"` + subject.DID() + `","payload":{"scope":"demo"},"verifiedBy":"kyb"}`,
		`"id":"urn:idmesh:` + a.ID.String(), `"statusListIndex":"7"`, `"statusListCredential":"` + statusListURL + `"`,
		`"validFrom":"2027-01-15T08:00:00Z","validUntil":"2027-01-15T08:00:01.5Z"`,
	} {
		if !strings.Contains(string(credential), want) {
			t.Errorf("%s\nlacks %s", credential, want)
		}
	}
	if got, err := anchors.CredentialIssuer(credential); err != nil || got != issuer.Public() {
		t.Errorf("the issuer is %s (%v)", got, err)
	}
	for _, edit := range [][3]string{
		{`Index":"7"`, `Index":"8"`, "does not verify"},
		{`"created":"2027`, `"created":"2026`, "does not verify"},
		{`"proofValue":"z`, `"proofValue":"u`, "does not verify"},
		{"assertionMethod", "authentication", "for assertionMethod"},
		{`"proof":`, `"roof":`, "one proof"},
		{`"issuer":`, `"issuer":"x","issuer":`, "duplicate"},
	} {
		_, err := anchors.CredentialIssuer([]byte(strings.Replace(string(credential), edit[0], edit[1], 1)))
		wantError(t, err, edit[2])
	}
	_, err = a.Credential(stranger, statusListURL, 7, now)
	wantError(t, err, "only the issuer")
	_, err = a.Credential(issuer, statusListURL, anchors.StatusListSize, now)
	wantError(t, err, "outside")
}

func TestAFarExpiryIsADateThatVerifiersRead(t *testing.T) {
	r := request()
	r.ExpiresAt = time.UnixMilli(1 << 53)
	credential, err := issue(t, r).Credential(issuer, statusListURL, 0, now)
	if err != nil || !strings.Contains(string(credential), `"validUntil":"9999-12-31T23:59:59Z"`) {
		t.Errorf("%s (%v)", credential, err)
	}
}
