package httpsig

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Policy is what a service asks of a signature.
type Policy struct {
	// Authority is the service's own, as [Authority] gives it.
	Authority string
	// WebBotAuth also accepts a signature that is tagged "web-bot-auth" and covers only
	// the authority. Whoever sees one can use it for any other path.
	WebBotAuth bool
	// KeyOf returns the key that has a thumbprint, or the zero key if there is none.
	KeyOf func(identity.Thumbprint) identity.PublicKey
}

// Verified is a signature that is good.
type Verified struct {
	Key identity.PublicKey
	// Covered names the components that are covered whole.
	Covered []string
	// Nonce, if not empty, must not be accepted from Key again. From Stale on, the
	// signature is refused for its age, and the nonce can be forgotten.
	Nonce          string
	Created, Stale time.Time
}

// IsSigned reports whether a request has either header of a signature.
func IsSigned(header http.Header) bool {
	return len(header[inputHeader]) > 0 || len(header[signatureHeader]) > 0
}

// Verify returns the first signature of r that is good. If none is, the error says
// what is wrong with the first that could be an agent's, in words for its sender.
func (p Policy) Verify(r Request, now time.Time) (Verified, error) {
	if err := r.check(); err != nil {
		return Verified{}, err
	}
	if authority := Authority(r.Scheme, r.Host); authority != p.Authority {
		return Verified{}, fmt.Errorf("the request is for %.80s, which is not the host of this service's audience", authority)
	}
	inputs, err := parseDictionary(inputHeader, r.Header[inputHeader])
	if err != nil {
		return Verified{}, err
	}
	values, err := parseDictionary(signatureHeader, r.Header[signatureHeader])
	if err != nil {
		return Verified{}, err
	}
	if count := len(inputs.Names()); count > maxSignatures {
		return Verified{}, fmt.Errorf("the request has %d signatures; the limit is %d", count, maxSignatures)
	}
	var refusal error = foreignError{errors.New("the request has no Signature-Input header")}
	var good []Verified
	for _, label := range inputs.Names() {
		member, _ := inputs.Get(label)
		s, err := parseSignature(member, bytesOf(values, label))
		if err == nil {
			err = p.verify(r, &s, now)
		}
		if err == nil {
			// A second is added, since created is compared in whole seconds.
			good = append(good, Verified{s.key, s.covered, s.nonce, s.created, s.created.Add(maxSkew + time.Second)})
		} else if _, foreign := errors.AsType[foreignError](refusal); foreign {
			refusal = err
		}
	}
	if len(good) == 0 {
		return Verified{}, refusal
	}
	// Only one nonce is spent, so the request could be sent again with the other signature alone.
	if slices.ContainsFunc(good, func(v Verified) bool { return v.Key == good[0].Key && v.Nonce != good[0].Nonce }) {
		return Verified{}, errors.New("one key has signed the request twice, with different nonces; sign it once")
	}
	return good[0], nil
}

// verify sets s.key if the keyid is a thumbprint. It makes the cheap checks first.
func (p Policy) verify(r Request, s *signature, now time.Time) error {
	switch age := now.Truncate(time.Second).Sub(s.created); {
	case age.Abs() > maxSkew:
		return fmt.Errorf("the signature's created is %d, which is over %.0f seconds from the time here, %d", s.created.Unix(), maxSkew.Seconds(), now.Unix())
	case s.expires != nil && now.After(*s.expires):
		return errors.New("the signature has expired")
	case !p.coversEnough(r, s):
		return errors.New(`the signature must cover "@method" and "@target-uri", or "@method", "@authority", "@path" and, if there is a query, "@query"`)
	case r.needsNonce() && s.nonce == "":
		return fmt.Errorf("the signature of a %.40s needs a nonce", r.Method)
	}
	base, err := signatureBase(r, s.input)
	if err != nil {
		return err
	}
	if s.key.IsZero() {
		s.key = p.KeyOf(s.thumbprint)
	}
	// An unknown thumbprint gets the same words, so that strangers do not learn who is known.
	if !s.key.Verify(base, s.value) {
		return fmt.Errorf("the signature is not one of %.40s %s://%s%.200s by a known key with its keyid", r.Method, r.Scheme, r.Host, r.Target)
	}
	return nil
}

func (p Policy) coversEnough(r Request, s *signature) bool {
	wholeTarget := s.covers("@target-uri") || s.covers("@authority") && s.covers("@path") && (r.query() == "" || s.covers("@query"))
	if s.covers("@method") && wholeTarget {
		return true
	}
	return p.WebBotAuth && s.tag == "web-bot-auth" && (s.covers("@authority") || s.covers("@target-uri"))
}
