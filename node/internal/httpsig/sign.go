package httpsig

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/idmesh/idmesh/identity"
)

// Sign sets the Signature and Signature-Input headers of r, in place of any that it has.
//
// The signature covers the method, authority, path and query, and the Content-Type and
// Content-Digest if r has them. It leaves out the scheme, which a service behind a load
// balancer may not know. It has a nonce unless r is a plain GET or HEAD.
func Sign(r Request, key *identity.PrivateKey, now time.Time) error {
	if key.Public().Algorithm() != identity.Ed25519 {
		return errors.New("only an Ed25519 key signs requests, and this is a wallet")
	}
	input := httpsfv.InnerList{Params: httpsfv.NewParams()}
	for _, name := range []string{"@method", "@authority", "@path", "@query", "content-type", "content-digest"} {
		if name[0] == '@' || r.Header.Get(name) != "" {
			input.Items = append(input.Items, httpsfv.NewItem(name))
		}
	}
	input.Params.Add("created", now.Unix())
	input.Params.Add("keyid", key.Public().DID())
	input.Params.Add("alg", algorithm)
	if r.needsNonce() || r.Header.Get("Upgrade") != "" { // a WebSocket begins as a GET
		input.Params.Add("nonce", rand.Text())
	}
	return sign(r, key, "sig", input)
}

func sign(r Request, key *identity.PrivateKey, label string, input httpsfv.InnerList) error {
	if err := r.check(); err != nil {
		return err
	}
	base, err := signatureBase(r, input)
	if err != nil {
		return err
	}
	text, err := httpsfv.Marshal(input)
	r.Header.Set(inputHeader, label+"="+text)
	r.Header.Set(signatureHeader, label+"=:"+base64.StdEncoding.EncodeToString(key.Sign(base))+":")
	return err
}
