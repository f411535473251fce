package anchors

import (
	"fmt"
	"slices"
)

// Type is the kind of claim that an anchor makes. An attestation from [Parse]
// may have a type beyond the six, since Pact's registry issues any.
type Type string

// The types that can be issued.
const (
	KYBVerified            Type = "kyb_verified"
	CredentialVerified     Type = "credential_verified"
	PlatformVerified       Type = "platform_verified"
	ServiceAccountVerified Type = "service_account_verified"
	DomainVerified         Type = "domain_verified"
	OIDCVerified           Type = "oidc_verified"
)

// Types returns the types that can be issued.
func Types() []Type {
	return []Type{KYBVerified, CredentialVerified, PlatformVerified, ServiceAccountVerified, DomainVerified, OIDCVerified}
}

// ParseType accepts one of [Types].
func ParseType(s string) (Type, error) {
	if !slices.Contains(Types(), Type(s)) {
		return "", fmt.Errorf("%.60q is not an anchor type; use one of %s", s, Types())
	}
	return Type(s), nil
}
