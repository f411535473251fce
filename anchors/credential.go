package anchors

import (
	"errors"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
)

const (
	contextCredentials = "https://www.w3.org/ns/credentials/v2"
	// contextOwnTerms gives a meaning in JSON-LD to the terms of an anchor.
	contextOwnTerms = "https://www.w3.org/ns/credentials/undefined-terms/v2"
)

// lastDate is the latest time with a year of four digits, which is all that
// most verifiers read. An anchor's times go far beyond it.
var lastDate = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)

func dateTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.999Z") }

// verifiable is a W3C Verifiable Credential 2.0, before it is secured.
type verifiable[Subject any] struct {
	Context    []string     `json:"@context"`
	ID         string       `json:"id"`
	Type       []string     `json:"type"`
	Issuer     string       `json:"issuer"`
	ValidFrom  string       `json:"validFrom"`
	ValidUntil string       `json:"validUntil,omitempty"`
	Subject    Subject      `json:"credentialSubject"`
	Status     *statusEntry `json:"credentialStatus,omitempty"`
}

func (c verifiable[Subject]) sign(key *identity.PrivateKey, created time.Time) ([]byte, error) {
	if err := checkEd25519("the issuer key", key.Public()); err != nil {
		return nil, err
	}
	c.Issuer = key.Public().DID()
	document, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	return secure(document, key, created)
}

type anchorClaims struct {
	ID           string         `json:"id"`
	Type         Type           `json:"anchorType"`
	DisplayName  string         `json:"displayName,omitempty"`
	Method       string         `json:"verifiedBy,omitempty"`
	Payload      jsontext.Value `json:"payload,omitempty"`
	EvidenceRefs jsontext.Value `json:"evidenceRefs,omitempty"`
}

type statusEntry struct {
	ID      string `json:"id"`
	Type    string `json:"type"`
	Purpose string `json:"statusPurpose"`
	Index   string `json:"statusListIndex"`
	List    string `json:"statusListCredential"`
}

// CredentialID returns the id of the anchor's Verifiable Credential.
func (id ID) CredentialID() string { return "urn:idmesh:" + id.String() }

// Credential returns the anchor as a W3C Verifiable Credential, signed by its
// issuer, whose revocation is the bit at index in the [StatusList] at listURL.
// The same arguments give the same bytes.
func (a *Attestation) Credential(issuer *identity.PrivateKey, listURL string, index int, created time.Time) ([]byte, error) {
	switch {
	case issuer.Public() != a.Issuer:
		return nil, errors.New("only the issuer of an anchor can sign its credential")
	case a.Subject.IsZero():
		return nil, errors.New("the subject of the anchor is no key, so it has no DID")
	case a.IssuedAt.After(lastDate):
		return nil, errors.New("the anchor was issued after the year 9999")
	case index < 0 || index >= StatusListSize:
		return nil, errors.New("the index is outside the status list")
	}
	fields, position := split(a.canonical), strconv.Itoa(index)
	c := verifiable[anchorClaims]{
		Context: []string{contextCredentials, contextOwnTerms}, ID: a.ID.CredentialID(),
		Type: []string{"VerifiableCredential", "AnchorCredential"}, ValidFrom: dateTime(a.IssuedAt),
		Subject: anchorClaims{
			a.Subject.DID(), a.Type, a.DisplayName, a.Method, fields.get(fieldPayload).value, fields.get(fieldEvidenceRefs).value,
		},
		Status: &statusEntry{listURL + "#" + position, "BitstringStatusListEntry", statusPurpose, position, listURL},
	}
	if a.ExpiresAt.After(lastDate) {
		c.ValidUntil = dateTime(lastDate)
	} else if !a.ExpiresAt.IsZero() {
		c.ValidUntil = dateTime(a.ExpiresAt)
	}
	return c.sign(issuer, created)
}
