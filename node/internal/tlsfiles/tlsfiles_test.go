package tlsfiles_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/node/internal/tlsfiles"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// issue returns a certificate for a name, and its key.
func issue(t *testing.T, name string) (cert, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}))
}

// site serves the certificate "old" from the folder that the link "live" names.
type site struct {
	*tlsfiles.Pair
	t   *testing.T
	dir string
	log bytes.Buffer
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir()}
	s.link("old")
	var err error
	s.Pair, err = tlsfiles.Load(s.paths("live"), slog.New(slog.NewTextHandler(&s.log, nil)))
	must(t, err)
	return s
}

func (s *site) paths(folder string) tlsfiles.Paths {
	return tlsfiles.Paths{Cert: filepath.Join(s.dir, folder, "cert"), Key: filepath.Join(s.dir, folder, "key")}
}

func (s *site) write(folder, cert, key string) {
	must(s.t, os.MkdirAll(filepath.Join(s.dir, folder), 0o700))
	must(s.t, errors.Join(os.WriteFile(s.paths(folder).Cert, []byte(cert), 0o600), os.WriteFile(s.paths(folder).Key, []byte(key), 0o600)))
}

// link renews as Kubernetes does.
func (s *site) link(name string) {
	cert, key := issue(s.t, name)
	s.write(name, cert, key)
	must(s.t, os.Symlink(name, filepath.Join(s.dir, "next")))
	must(s.t, os.Rename(filepath.Join(s.dir, "next"), filepath.Join(s.dir, "live")))
}

func (s *site) wantAfter(checks int, name string, chain int) {
	s.t.Helper()
	for range checks {
		s.Check()
	}
	cert, err := s.GetCertificate(nil)
	if must(s.t, err); cert.Leaf.DNSNames[0] != name || len(cert.Certificate) != chain {
		s.t.Fatalf("serving %s in a chain of %d, want %s and %d", cert.Leaf.DNSNames, len(cert.Certificate), name, chain)
	}
}

func TestARenewalIsServedHoweverItIsPutThere(t *testing.T) {
	s := newSite(t)
	s.link("linked")
	s.wantAfter(2, "linked", 1)

	before, err := os.Stat(s.paths("live").Cert)
	must(t, err)
	cert, key := issue(t, "copied") // of the same size, and then given the same date
	s.write("live", cert, key)
	must(t, os.Chtimes(s.paths("live").Cert, before.ModTime(), before.ModTime()))
	s.wantAfter(2, "copied", 1)
}

func TestAHalfWrittenPairIsNotServed(t *testing.T) {
	s := newSite(t)
	leaf, key := issue(t, "new")
	authority, otherKey := issue(t, "authority")
	chain := leaf + authority
	for size := range len(chain) - 1 {
		s.write("live", chain[:size], key)
		if size == len(leaf)-1 || size == len(leaf) { // whole for a moment
			s.wantAfter(1, "old", 1)
		} else {
			s.wantAfter(2, "old", 1)
		}
	}
	for _, badKey := range []string{"", key[:len(key)/2], otherKey} {
		s.write("live", chain, badKey)
		s.wantAfter(2, "old", 1)
	}
	s.log.Reset()
	must(t, os.Remove(s.paths("live").Key))
	s.wantAfter(5, "old", 1)
	if log := s.log.String(); strings.Count(log, "level=WARN") != 1 || !strings.Contains(log, s.paths("live").Key) {
		t.Errorf("want one warning that names the missing file, got:\n%s", log)
	}
	s.write("live", chain, key)
	s.wantAfter(2, "new", 2)
}

func TestACertificateIsAnnouncedBeforeItIsServed(t *testing.T) {
	s := newSite(t)
	var announced string
	var failure error
	must(t, s.Announce(func(leaf *x509.Certificate) error {
		announced = leaf.DNSNames[0]
		return failure
	}))
	s.link("new")
	failure = errors.New("the disk is full")
	s.wantAfter(3, "old", 1)
	announced, failure = "", nil
	if s.wantAfter(1, "new", 1); announced != "new" {
		t.Errorf("announced %q", announced)
	}
}

func TestMoveRefusesFilesThatAreNoPair(t *testing.T) {
	s := newSite(t)
	if err := s.Move(s.paths("other")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	cert, key := issue(t, "other")
	s.write("other", cert, key)
	s.wantAfter(2, "old", 1)
	must(t, s.Move(s.paths("other")))
	s.wantAfter(2, "other", 1)
}
