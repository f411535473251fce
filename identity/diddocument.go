package identity

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oasisprotocol/curve25519-voi/curve"
)

// The JSON-LD contexts of documents. Clients load only the contexts that they
// ship, and few ship that of DID 1.1.
const (
	contextDID      = "https://www.w3.org/ns/did/v1"
	contextMultikey = "https://w3id.org/security/multikey/v1"
	contextRecovery = "https://w3id.org/security/suites/secp256k1recovery-2020/v2"
	// contextOwnTerms keeps JSON-LD processors from dropping a service's terms.
	contextOwnTerms = "https://www.w3.org/ns/credentials/undefined-terms/v2"
)

// Document is a W3C DID document.
type Document struct {
	Context              []string             `json:"@context"`
	ID                   string               `json:"id"`
	AlsoKnownAs          []string             `json:"alsoKnownAs,omitempty"`
	VerificationMethod   []VerificationMethod `json:"verificationMethod"`
	Authentication       []string             `json:"authentication"`
	AssertionMethod      []string             `json:"assertionMethod"`
	CapabilityDelegation []string             `json:"capabilityDelegation"`
	CapabilityInvocation []string             `json:"capabilityInvocation"`
	KeyAgreement         []VerificationMethod `json:"keyAgreement,omitempty"`
	Service              []Service            `json:"service,omitempty"`
}

// VerificationMethod is one key, or one account, of a [Document].
type VerificationMethod struct {
	ID                  string `json:"id"`
	Type                string `json:"type"`
	Controller          string `json:"controller"`
	PublicKeyMultibase  string `json:"publicKeyMultibase,omitempty"`
	BlockchainAccountID string `json:"blockchainAccountId,omitempty"`
}

// Service says what an agent can do, and where.
type Service struct {
	ID           string   `json:"id"`
	Type         string   `json:"type"`
	Endpoint     string   `json:"serviceEndpoint"`
	Capabilities []string `json:"capabilities"`
}

// Document returns the document of the key's did:key. It follows from the key
// alone and says nothing about whether the key is still good.
func (k PublicKey) Document() Document { return DID{k.DID(), Query{Key: k}}.Document() }

// Document returns what follows from the DID alone: the key of a did:key, the
// account of a did:pkh, and for a did:web no key at all.
func (d DID) Document() Document {
	doc := Document{Context: []string{contextDID}, ID: d.text}
	switch {
	case !d.query.Key.IsZero():
		doc.addMultikey(strings.TrimPrefix(d.text, didKeyPrefix), d.query.Key)
	case d.query.Address != nil:
		doc.addContext(contextRecovery)
		doc.addMethod(VerificationMethod{
			ID: d.text + "#blockchainAccountId", Type: "EcdsaSecp256k1RecoveryMethod2020",
			Controller: d.text, BlockchainAccountID: strings.TrimPrefix(d.text, didPKHPrefix),
		})
	}
	return doc
}

// AddKey lists a key for every purpose. The method is named after the key, so a
// proof made before a rotation never points at the key that came after.
func (d *Document) AddKey(k PublicKey) { d.addMultikey(strings.TrimPrefix(k.DID(), didKeyPrefix), k) }

func (d *Document) addMultikey(spelled string, k PublicKey) {
	multikey := func(key string) VerificationMethod {
		return VerificationMethod{ID: d.ID + "#" + key, Type: "Multikey", Controller: d.ID, PublicKeyMultibase: key}
	}
	d.addContext(contextMultikey)
	d.addMethod(multikey(spelled))
	if k.Algorithm() == Ed25519 {
		key, _ := newEdwardsKey(k.Bytes()) // k is valid
		u := curve.NewMontgomeryPoint().SetEdwards(&key.point)
		d.KeyAgreement = append(d.KeyAgreement, multikey(multibase(codecX25519, string(u[:]))))
	}
}

func (d *Document) addContext(url string) {
	if !slices.Contains(d.Context, url) {
		d.Context = append(d.Context, url)
	}
}

func (d *Document) addMethod(m VerificationMethod) {
	d.VerificationMethod = append(d.VerificationMethod, m)
	d.Authentication = append(d.Authentication, m.ID)
	d.AssertionMethod = append(d.AssertionMethod, m.ID)
	d.CapabilityDelegation = append(d.CapabilityDelegation, m.ID)
	d.CapabilityInvocation = append(d.CapabilityInvocation, m.ID)
}

// AddService lists an agent's endpoint and capabilities under a fragment, unless
// it has neither. A service must have an endpoint, so the DID stands in for none.
func (d *Document) AddService(fragment, endpoint string, capabilities []string) {
	if endpoint == "" && len(capabilities) == 0 {
		return
	}
	d.addContext(contextOwnTerms)
	d.Service = append(d.Service, Service{d.ID + "#" + fragment, "AgentService", cmp.Or(endpoint, d.ID), capabilities})
}
