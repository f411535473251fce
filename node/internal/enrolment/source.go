package enrolment

import (
	"context"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/anchors/onboard"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/wire"
)

// keySource is where an issuer's keys come from. Rules with equal sources share a [keyCache].
type keySource struct{ issuer, jwks, uri, caFile, bearerFile string }

func parseKeySource(w wire.EnrolmentRule) (keySource, error) {
	s := keySource{w.Issuer, string(w.JWKS), w.JWKSURI, w.CAFile, w.BearerFile}
	if s.jwks == "null" {
		s.jwks = ""
	}
	switch {
	case s.jwks != "" && s.uri+s.caFile+s.bearerFile != "":
		return s, errors.New("with jwks nothing is fetched, so leave out jwks_uri, ca_file and bearer_file")
	case s.jwks != "":
		if _, err := parseKeys([]byte(s.jwks)); err != nil {
			return s, fmt.Errorf("jwks: %w", err)
		}
	case s.uri == "" && !onboard.SecureURL(s.issuer):
		return s, errors.New("issuer must be an HTTPS URL, or an HTTP one on loopback, unless jwks_uri or jwks is given")
	case s.uri != "" && !onboard.SecureURL(s.uri):
		return s, errors.New("jwks_uri must be an HTTPS URL, or an HTTP one on loopback")
	case s.uri != "" && s.bearerFile != "" && !s.isIssuers(s.uri):
		return s, errors.New("bearer_file is sent to its issuer alone, so jwks_uri must have the scheme, host and port of issuer")
	}
	return s, nil
}

// isIssuers reports whether a URL is on the issuer's own server.
func (s keySource) isIssuers(address string) bool {
	issuer, badIssuer := url.Parse(s.issuer)
	u, bad := url.Parse(address)
	return badIssuer == nil && bad == nil && u.Scheme == issuer.Scheme && u.Host == issuer.Host
}

// fetch returns the issuer's present keys. It reads the files anew, since a cluster replaces them.
func (s keySource) fetch(ctx context.Context) ([]jose.JSONWebKey, error) {
	if s.jwks != "" {
		return parseKeys([]byte(s.jwks))
	}
	uri, err := s.keysURI(ctx)
	if err != nil {
		return nil, err
	}
	document, err := s.get(ctx, uri)
	if err != nil && s.bearerFile != "" && !s.isIssuers(uri) {
		err = fmt.Errorf("%w; bearer_file is sent to its issuer alone, so give a jwks_uri on the issuer's host", err)
	}
	if err != nil {
		return nil, err
	}
	keys, err := parseKeys(document)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", uri, err)
	}
	return keys, nil
}

func (s keySource) keysURI(ctx context.Context) (string, error) {
	if s.uri != "" {
		return s.uri, nil
	}
	document, err := s.get(ctx, strings.TrimSuffix(s.issuer, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return "", err
	}
	var found struct {
		Issuer  string `json:"issuer"`
		JWKSURI string `json:"jwks_uri"`
	}
	switch {
	case json.Unmarshal(document, &found) != nil, len(found.JWKSURI) > maxText, !onboard.SecureURL(found.JWKSURI):
		return "", errors.New("the issuer's discovery document has no jwks_uri that is HTTPS")
	case found.Issuer != s.issuer:
		return "", fmt.Errorf("the issuer calls itself %.200q", found.Issuer)
	case strings.HasPrefix(s.issuer, "https:") && !strings.HasPrefix(found.JWKSURI, "https:"):
		return "", errors.New("the issuer's discovery document points to this machine")
	}
	return found.JWKSURI, nil
}

// get goes straight to a transport, and so follows no redirect.
func (s keySource) get(ctx context.Context, address string) ([]byte, error) {
	roots, bearer, err := s.readFiles()
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	if bearer != "" && s.isIssuers(address) {
		req.Header.Set("Authorization", "Bearer "+bearer)
	}
	transport := &http.Transport{
		Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots},
		DisableKeepAlives: true, MaxResponseHeaderBytes: maxDocument,
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %d", address, resp.StatusCode)
	}
	document, err := usertext.ReadAll(resp.Body, maxDocument)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return document, nil
}

// readFiles returns nil roots for the system's.
//
// The bearer must be a JWT of this very issuer. Since it is also sent nowhere else, an
// admin's API key cannot use a rule to read the node's files.
func (s keySource) readFiles() (roots *x509.CertPool, bearer string, _ error) {
	if s.caFile != "" {
		text, err := readFile(s.caFile)
		if err != nil {
			return nil, "", fmt.Errorf("ca_file: %w", err)
		}
		if roots = x509.NewCertPool(); !roots.AppendCertsFromPEM(text) {
			return nil, "", errors.New("ca_file holds no certificate in PEM")
		}
	}
	if s.bearerFile != "" {
		text, err := readFile(s.bearerFile)
		if err != nil {
			return nil, "", fmt.Errorf("bearer_file: %w", err)
		}
		var said jwt.Claims
		bearer = strings.TrimSpace(string(text))
		if t, err := jwt.ParseSigned(bearer, algorithms); err != nil || t.UnsafeClaimsWithoutVerification(&said) != nil || said.Issuer != s.issuer {
			return nil, "", errors.New("bearer_file must hold a JWT whose iss is the rule's issuer")
		}
	}
	return roots, bearer, nil
}

func readFile(path string) ([]byte, error) {
	// A pipe or a device could keep the read waiting past any deadline.
	if info, err := os.Stat(path); !filepath.IsAbs(path) || err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%q is not the absolute path of a file on the node's machine", path)
	}
	data, err := usertext.ReadFile(path, maxDocument)
	if err != nil {
		return nil, err
	}
	return usertext.Decode(data)
}

// parseKeys returns the public signing keys of a JWK Set. It passes over the others, as
// RFC 7517 asks.
func parseKeys(document []byte) (keys []jose.JSONWebKey, _ error) {
	var set struct {
		Keys []jsontext.Value `json:"keys"`
	}
	if json.Unmarshal(document, &set) != nil || len(set.Keys) > maxKeys {
		return nil, fmt.Errorf("it is not a JWK Set of at most %d keys", maxKeys)
	}
	for _, text := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(text) != nil || key.Use == "enc" {
			continue
		}
		if !key.IsPublic() {
			return nil, errors.New("it holds a secret key")
		}
		if public, isRSA := key.Key.(*rsa.PublicKey); !isRSA || public.N.BitLen() >= minRSABits {
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return nil, fmt.Errorf("it holds no signing key of ECDSA, Ed25519, or RSA with %d bits or more", minRSABits)
	}
	return keys, nil
}
