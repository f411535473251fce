package onboard

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// DomainMethod is a place where the owner of a domain publishes a token.
type DomainMethod string

// The methods, which are also their anchors' verification_method.
const (
	DNS       DomainMethod = "dns"
	WellKnown DomainMethod = "well_known"
)

const (
	recordPrefix = "_idmesh."
	filePath     = "/.well-known/idmesh-verification.txt"
)

// DomainOptions are the arguments of [NewDomains].
type DomainOptions struct {
	Issuer identity.PublicKey
	// PresentIssuer, if set, is asked for Issuer each time, for one whose key can change.
	PresentIssuer func() identity.PublicKey
	Methods       []DomainMethod // those allowed, at least one, in the order to try them
	// Resolver is a DNS server to ask in place of the system's, if it is not zero.
	Resolver netip.AddrPort
}

// Domains checks that the owner of a domain names a key.
type Domains struct {
	issuer   func() identity.PublicKey
	methods  []DomainMethod
	resolver *net.Resolver
	client   *http.Client
	// Tests change these two, to reach a server of their own.
	port      string
	mayDialTo func(netip.Addr) bool
}

// NewDomains contacts nobody.
func NewDomains(o DomainOptions) *Domains {
	if o.PresentIssuer == nil {
		o.PresentIssuer = func() identity.PublicKey { return o.Issuer }
	}
	d := &Domains{issuer: o.PresentIssuer, methods: o.Methods, resolver: net.DefaultResolver, port: "443", mayDialTo: isPublic}
	if o.Resolver.IsValid() {
		d.resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, o.Resolver.String())
		}}
	}
	// There is no proxy, since it would dial addresses that were never checked.
	d.client = newFetcher(&http.Transport{DialContext: d.dial}, maxProofFile)
	return d
}

// dial judges each address as its socket is about to connect. A look-up made
// beforehand would prove nothing: the next one can have another answer.
func (d *Domains) dial(ctx context.Context, network, hostPort string) (net.Conn, error) {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Resolver: d.resolver, Timeout: checkTimeout, Control: func(_, address string, _ syscall.RawConn) error {
		if to, err := netip.ParseAddrPort(address); err != nil || !d.mayDialTo(to.Addr()) {
			return errPrivate
		}
		return nil
	}}
	// The final dot keeps the system's search domains out of it.
	return dialer.DialContext(ctx, network, net.JoinHostPort(host+".", d.port))
}

// Methods returns those that are allowed.
func (d *Domains) Methods() []DomainMethod { return slices.Clone(d.methods) }

// Challenge is what the owner of a domain is to publish, and where.
type Challenge struct {
	Token      string
	RecordName string // of a TXT record, for [DNS]
	FileURL    string // for [WellKnown]
}

// Challenge always gives the same token for an issuer, a subject and a domain.
// It is no secret: it proves something only by where it is published.
func (d *Domains) Challenge(subject identity.PublicKey, domain Domain) Challenge {
	bound := strings.Join([]string{"idmesh-domain:1", d.issuer().Base58(), subject.Base58(), domain.name}, "\n")
	return Challenge{
		Token:      fmt.Sprintf("idmesh-verification=%x", sha256.Sum256([]byte(bound))),
		RecordName: recordPrefix + domain.name,
		FileURL:    "https://" + domain.name + filePath,
	}
}

// Verify looks for the token by one method, or by each allowed one if method is
// empty. Its errors wrap [ErrInvalid], [ErrUnverified] or [ErrUnavailable].
func (d *Domains) Verify(ctx context.Context, subject identity.PublicKey, domain Domain, method DomainMethod) (Proof, error) {
	methods := d.methods
	if method != "" {
		if !slices.Contains(methods, method) {
			return Proof{}, refuse(ErrInvalid, "method must be one of %q on this node", methods)
		}
		methods = []DomainMethod{method}
	}
	kind, causes := ErrUnverified, []string(nil)
	for _, method := range methods {
		err := d.look(ctx, method, d.Challenge(subject, domain))
		if err == nil {
			payload, err := json.Marshal(map[string]string{"domain": domain.name})
			return Proof{anchors.DomainVerified, string(method), payload}, err
		}
		if causes = append(causes, err.Error()); errors.Is(err, ErrUnavailable) {
			kind = ErrUnavailable
		}
	}
	return Proof{}, refuse(kind, "%s", strings.Join(causes, "; "))
}

func (d *Domains) look(ctx context.Context, method DomainMethod, c Challenge) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if method == DNS {
		return d.lookInDNS(ctx, c)
	}
	return d.lookInFile(ctx, c)
}

func (d *Domains) lookInDNS(ctx context.Context, c Challenge) error {
	records, err := d.resolver.LookupTXT(ctx, c.RecordName+".")
	switch failure, _ := errors.AsType[*net.DNSError](err); {
	case failure != nil && failure.IsNotFound:
		return refuse(ErrUnverified, "%s has no TXT record; a new one can take some minutes to show", c.RecordName)
	case err != nil:
		return refuse(ErrUnavailable, "DNS gave no answer about %s", c.RecordName)
	case !c.among(records):
		return refuse(ErrUnverified, "no TXT record of %s is the token for this issuer, key and domain", c.RecordName)
	}
	return nil
}

func (d *Domains) lookInFile(ctx context.Context, c Challenge) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, c.FileURL, nil)
	if err != nil {
		return err
	}
	body, err := fetch(d.client, req)
	if err != nil {
		return refuse(ErrUnverified, "%s cannot be fetched: %s", c.FileURL, cause(err))
	}
	if body, err = usertext.Decode(body); err != nil {
		return refuse(ErrUnverified, "%s is not text in UTF-8 or UTF-16", c.FileURL)
	}
	if !c.among(strings.FieldsFunc(string(body), func(r rune) bool { return r == '\n' || r == '\r' })) {
		return refuse(ErrUnverified, "no line of %s is the token for this issuer, key and domain", c.FileURL)
	}
	return nil
}

// among wants the token alone, not inside other text that a stranger may have
// written. Some DNS consoles and shells keep the quotes that were typed.
func (c Challenge) among(texts []string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Trim(strings.TrimSpace(text), `"`) == c.Token })
}
