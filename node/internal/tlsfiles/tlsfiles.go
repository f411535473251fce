// Package tlsfiles serves a certificate and its key from two files, and follows
// their renewals.
//
// It reads the files again and again, and does not ask the kernel for events.
// So it sees a renewal however that was put there: written in place, renamed
// over, or through a changed link to the file or to its folder.
package tlsfiles

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
)

const (
	// maxFile is far more than any chain needs.
	maxFile = 1 << 20
	// interval is the time between two readings. A renewal is served after two.
	interval = time.Second
)

// Paths name a chain of certificates and its key, both in PEM.
type Paths struct{ Cert, Key string }

// Pair is safe for concurrent use.
type Pair struct {
	log *slog.Logger

	mu       sync.RWMutex
	paths    Paths
	served   *tls.Certificate
	announce func(leaf *x509.Certificate) error

	// These belong to the goroutine that calls Check.
	previous  content // what the last reading found
	settled   content // what is being served
	complaint string  // the last problem that was logged
}

// content is what both files held at one reading.
type content struct{ cert, key string }

// Load reads a pair that must be whole.
func Load(paths Paths, log *slog.Logger) (*Pair, error) {
	found, cert, err := paths.load()
	if err != nil {
		return nil, err
	}
	p := &Pair{log: log, paths: paths, served: cert, previous: found, settled: found}
	p.warnIfExpired(cert.Leaf)
	return p, nil
}

// Leaf returns the certificate that is being served.
func (p *Pair) Leaf() *x509.Certificate {
	cert, _ := p.GetCertificate(nil)
	return cert.Leaf
}

// GetCertificate is for [tls.Config].
func (p *Pair) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.served, nil
}

// Announce calls announce with the present certificate, and from then on with
// each new one before any client is given it. If that fails, the old one stays
// until a later try succeeds.
func (p *Pair) Announce(announce func(leaf *x509.Certificate) error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.announce = announce
	return announce(p.served.Leaf)
}

// Move follows other files, unless they hold no whole pair.
func (p *Pair) Move(paths Paths) error {
	if paths == p.following() {
		return nil
	}
	if _, _, err := paths.load(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paths = paths
	return nil
}

func (p *Pair) following() Paths {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.paths
}

// Follow calls [Pair.Check] until ctx ends.
func (p *Pair) Follow(ctx context.Context) {
	for tick := time.Tick(interval); ; p.Check() {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// Check serves what the files hold if that is new, whole, and the same as at
// the previous call. The wait is for a writer that has paused between two
// certificates of a chain, where the file looks whole.
func (p *Pair) Check() {
	found, err := p.following().read()
	steady := found == p.previous
	if p.previous = found; !steady {
		return
	}
	if err == nil && found != p.settled {
		err = p.serve(found)
	}
	if err == nil {
		p.settled, p.complaint = found, ""
	} else if err.Error() != p.complaint {
		p.complaint = err.Error()
		p.log.Warn("the TLS files have changed and cannot be used, so the earlier certificate is still served", "error", err)
	}
}

func (p *Pair) serve(found content) error {
	cert, err := found.parse()
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.announce != nil {
		if err := p.announce(cert.Leaf); err != nil {
			return err
		}
	}
	p.served = cert
	p.log.Info("serving a new TLS certificate", "expires", cert.Leaf.NotAfter)
	p.warnIfExpired(cert.Leaf)
	return nil
}

func (p *Pair) warnIfExpired(leaf *x509.Certificate) {
	if time.Now().After(leaf.NotAfter) {
		p.log.Warn("the TLS certificate has expired, so clients will refuse it", "expired", leaf.NotAfter)
	}
}

func (p Paths) load() (content, *tls.Certificate, error) {
	found, err := p.read()
	var cert *tls.Certificate
	if err == nil {
		cert, err = found.parse()
	}
	if err != nil {
		return found, nil, fmt.Errorf("loading api.tls_cert and api.tls_key: %w", err)
	}
	return found, cert, nil
}

func (p Paths) read() (content, error) {
	cert, badCert := readText(p.Cert)
	key, badKey := readText(p.Key)
	return content{cert, key}, cmp.Or(badCert, badKey)
}

func readText(path string) (string, error) {
	data, err := usertext.ReadFile(path, maxFile)
	if err != nil {
		return "", err
	}
	if data, err = usertext.Decode(data); err != nil {
		return "", fmt.Errorf("%s is not PEM: %w", path, err)
	}
	return string(data), nil
}

func (c content) parse() (*tls.Certificate, error) {
	cert, err := tls.X509KeyPair([]byte(c.cert), []byte(c.key))
	if err != nil {
		return nil, err
	}
	// X509KeyPair passes over a block that is cut short, and would serve the
	// chain without it.
	rest, blocks := []byte(c.cert), 0
	for block, after := pem.Decode(rest); block != nil; block, after = pem.Decode(rest) {
		rest, blocks = after, blocks+1
	}
	begun := slices.ContainsFunc(bytes.Split(rest, []byte("\n")), func(line []byte) bool { return bytes.HasPrefix(line, []byte("-")) })
	if begun || bytes.Count([]byte(c.cert), []byte("-----BEGIN ")) != blocks {
		return nil, fmt.Errorf("the chain has %d whole blocks of PEM, and one that is cut short or damaged", blocks)
	}
	return &cert, nil
}
