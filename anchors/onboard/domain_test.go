package onboard

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
)

var example = Domain{"example.com"} // the name in httptest's certificate

// site is example.com on loopback, and a checker that can reach nothing else.
type site struct {
	*Domains
	dns         *onboardtest.DNS
	token       string
	handler     atomic.Pointer[http.HandlerFunc]
	connections atomic.Int64
}

func newSite(t *testing.T) *site {
	s := &site{dns: onboardtest.NewDNS(t)}
	s.dns.Set(example.name, onboardtest.Records{Loopback: true})
	s.Domains = NewDomains(DomainOptions{Issuer: issuerKey.Public(), Methods: []DomainMethod{DNS, WellKnown}, Resolver: s.dns.Addr})
	s.token = s.Challenge(subject, example).Token
	s.publish(s.token)

	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) { (*s.handler.Load())(w, req) }))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	_, s.port, _ = net.SplitHostPort(server.Listener.Addr().String())
	s.client.Transport.(fetcher).transport.TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
	return s
}

func (s *site) serve(handler http.HandlerFunc) { s.handler.Store(&handler) }

func (s *site) publish(file string) {
	s.serve(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/.well-known/idmesh-verification.txt" {
			fmt.Fprint(w, file)
		}
	})
}

func TestATokenIsForOneIssuerKeyAndDomain(t *testing.T) {
	ours, theirs := NewDomains(DomainOptions{Issuer: issuerKey.Public()}), NewDomains(DomainOptions{Issuer: stranger})
	got := ours.Challenge(subject, example)
	hash := fingerprint("idmesh-domain:1\n" + issuerKey.Public().Base58() + "\n" + subject.Base58() + "\nexample.com")
	if got != (Challenge{
		"idmesh-verification=" + strings.TrimPrefix(hash, "sha256:"),
		"_idmesh.example.com", "https://example.com/.well-known/idmesh-verification.txt",
	}) {
		t.Errorf("got %+v", got)
	}
	for _, other := range []Challenge{theirs.Challenge(subject, example), ours.Challenge(stranger, example), ours.Challenge(subject, Domain{"a.example.com"})} {
		if other.Token == got.Token {
			t.Errorf("%+v has the same token", other)
		}
	}
}

func TestProofByDNS(t *testing.T) {
	s := newSite(t)
	verify := func(r onboardtest.Records) (Proof, error) {
		s.dns.Set("_idmesh.example.com", r)
		return s.Verify(t.Context(), subject, example, DNS)
	}
	for _, text := range []string{s.token, ` "` + s.token + `"`} {
		proof, err := verify(onboardtest.Records{TXT: []string{"other", text}})
		wantProof(t, proof, err, anchors.DomainVerified, "dns", `{"domain":"example.com"}`)
	}
	_, err := verify(onboardtest.Records{})
	wantRefusal(t, err, ErrUnverified, "has no TXT record")
	_, err = verify(onboardtest.Records{TXT: []string{s.Challenge(stranger, example).Token, "not " + s.token}})
	wantRefusal(t, err, ErrUnverified, "is the token for this issuer")
	_, err = verify(onboardtest.Records{Broken: true})
	wantRefusal(t, err, ErrUnavailable, "DNS gave no answer")
	_, err = s.Verify(t.Context(), subject, example, "email")
	wantRefusal(t, err, ErrInvalid, `one of ["dns" "well_known"]`)
}

func TestAPrivateAddressIsNeverDialled(t *testing.T) {
	s := newSite(t)
	_, err := s.Verify(t.Context(), subject, example, "")
	wantRefusal(t, err, ErrUnverified, "to show; https://example.com/.well-known/idmesh-verification.txt cannot be fetched: its address is not a public one")

	// The rule was all that stood in the way, and this is the first connection.
	s.mayDialTo = netip.Addr.IsLoopback
	proof, err := s.Verify(t.Context(), subject, example, "")
	wantProof(t, proof, err, anchors.DomainVerified, "well_known", `{"domain":"example.com"}`)
	if got := s.connections.Load(); got != 1 {
		t.Errorf("the server saw %d connections", got)
	}
}

func TestTheFileAsPeopleSaveIt(t *testing.T) {
	s := newSite(t)
	s.mayDialTo = netip.Addr.IsLoopback
	for _, file := range []string{
		"\ufeff" + s.token + "\r\n",
		"# our keys\n\nother\n  " + s.token + " \n",
		"other\r" + s.token + "\r",
		"\xff\xfe" + strings.Join(strings.Split(s.token+"\r\n", ""), "\x00") + "\x00",
	} {
		s.publish(file)
		proof, err := s.Verify(t.Context(), subject, example, WellKnown)
		wantProof(t, proof, err, anchors.DomainVerified, "well_known", `{"domain":"example.com"}`)
	}
}

func TestSitesThatProveNothing(t *testing.T) {
	s := newSite(t)
	s.mayDialTo = netip.Addr.IsLoopback
	refused := func(domain Domain, cause string) {
		t.Helper()
		_, err := s.Verify(t.Context(), subject, domain, WellKnown)
		wantRefusal(t, err, ErrUnverified, cause)
	}
	for file, cause := range map[string]string{
		"<p>" + s.token + "</p>":                     "no line of",
		s.Challenge(stranger, example).Token:         "no line of",
		s.token + "\ncaf\xe9":                        "is not text",
		s.token + strings.Repeat("\n", maxProofFile): "over the limit of 65536 bytes",
	} {
		s.publish(file)
		refused(example, cause)
	}
	for status, cause := range map[int]string{404: "it answered 404", 302: "redirects are not followed"} {
		s.serve(func(w http.ResponseWriter, req *http.Request) {
			if req.URL.Path != "/moved" {
				w.Header().Set("Location", "/moved")
				w.WriteHeader(status)
			}
			fmt.Fprint(w, s.token)
		})
		refused(example, cause)
	}
	refused(Domain{"other.example"}, "does not resolve")
	s.dns.Set("other.example", onboardtest.Records{Loopback: true})
	refused(Domain{"other.example"}, "certificate is not valid")

	s.serve(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
	s.client.Timeout = 50 * time.Millisecond
	refused(example, "did not answer in time")
}
