package identity

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
)

// Pass is a node's word, to one audience and for a short time, that its bearer
// has proved who it is. It travels as a compact EdDSA JWT. Unlike a [Token], it
// is not signed by the key that it is about.
type Pass struct {
	Issuer   string `json:"iss"` // the node's peer id
	Subject  string `json:"sub"` // an agent's did:key, or an operator's address
	Audience string `json:"aud"`
	Scope    string `json:"scope,omitempty"`
	// Agent and Home, a peer id, name the agent that the pass is about.
	Agent AgentID `json:"agent_id,omitzero"`
	Home  string  `json:"home,omitempty"`
	// Handle is for people; a home's label can change.
	Handle string `json:"handle,omitempty"`
	// Address is set if the subject is a wallet.
	Address string    `json:"address,omitempty"`
	Expires time.Time `json:"-"`
}

type passClaims struct {
	Pass
	ID       string           `json:"jti"`
	IssuedAt *jwt.NumericDate `json:"iat"`
	Expiry   *jwt.NumericDate `json:"exp"`
}

// SignPass returns p as a JWT whose kid is the did:key of key.
func SignPass(key *PrivateKey, p Pass, now time.Time) (string, error) {
	payload, err := json.Marshal(passClaims{p, rand.Text(), jwt.NewNumericDate(now), jwt.NewNumericDate(p.Expires)})
	if err != nil {
		return "", err
	}
	return signJWT(key, payload)
}

// VerifyPass checks that one of the issuer's keys signed a pass, for exactly
// this audience, and that it has not expired. The caller must still find out
// whether its subject has been revoked since.
func VerifyPass(text, audience string, now time.Time, issuerKeys ...PublicKey) (Pass, error) {
	signer, payload, err := openJWT(text)
	if err != nil {
		return Pass{}, err
	}
	if !slices.Contains(issuerKeys, signer) {
		return Pass{}, errors.New("the token was not issued here for this purpose")
	}
	var claims passClaims
	if json.Unmarshal(payload, &claims) != nil || claims.Expiry == nil || claims.Subject == "" {
		return Pass{}, errors.New("the token's claims must hold sub and aud as strings and exp as a number, each once")
	}
	if err := (tokenClaims{Expiry: claims.Expiry, IssuedAt: claims.IssuedAt}).checkTimes(now); err != nil {
		return Pass{}, err
	}
	if audience == "" || claims.Audience != audience {
		return Pass{}, fmt.Errorf("the token is for another audience, %.120q", claims.Audience)
	}
	claims.Expires = claims.Expiry.Time().UTC()
	return claims.Pass, nil
}
