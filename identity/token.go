package identity

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
)

// Token is a key's word, to one audience and for a short time, that whoever
// bears it speaks for the key. It travels as a compact EdDSA JWT.
type Token struct {
	Key PublicKey
	// User is the name that the key's holder goes by. It proves nothing: find
	// the agent by Key.
	User     AgentID
	Audience string
	Expires  time.Time
}

type tokenClaims struct {
	User      string           `json:"user"`
	Expiry    *jwt.NumericDate `json:"exp"`
	Nonce     string           `json:"nonce"`
	Audience  jwt.Audience     `json:"aud,omitzero"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	NotBefore *jwt.NumericDate `json:"nbf,omitzero"`
}

// SignToken returns a token that lasts from now for life, which is at most
// [MaxTokenLife]. With an empty audience, no node accepts it.
func SignToken(key *PrivateKey, user AgentID, audience string, now time.Time, life time.Duration) (string, error) {
	if life < time.Second || life > MaxTokenLife {
		return "", fmt.Errorf("a token lasts from 1s to %v, not %v", MaxTokenLife, life)
	}
	claims := tokenClaims{
		User: user.String(), Nonce: rand.Text(),
		IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(life)),
	}
	if audience != "" {
		claims.Audience = jwt.Audience{audience}
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	return signJWT(key, payload)
}

// VerifyToken checks a token's signature, its times, and that it is for one of
// the audiences. The caller must still find out whether its key is good.
func VerifyToken(text string, now time.Time, audiences ...string) (Token, error) {
	key, payload, err := openJWT(text)
	if err != nil {
		return Token{}, err
	}
	var claims tokenClaims
	if json.Unmarshal(payload, &claims) != nil || claims.Expiry == nil || claims.Nonce == "" {
		return Token{}, errors.New("the token's claims must hold user and nonce as strings and exp as a number, each once")
	}
	user, err := ParseAgentID(claims.User)
	if err != nil {
		return Token{}, fmt.Errorf("the token's user: %w", err)
	}
	if err := claims.checkTimes(now); err != nil {
		return Token{}, err
	}
	// Each of several audiences could replay the token to the others.
	if len(claims.Audience) != 1 {
		return Token{}, fmt.Errorf("the token must have one audience, and has %d", len(claims.Audience))
	}
	for _, audience := range audiences {
		if audience != "" && strings.TrimSuffix(audience, "/") == strings.TrimSuffix(claims.Audience[0], "/") {
			return Token{key, user, audience, claims.Expiry.Time().UTC()}, nil
		}
	}
	return Token{}, fmt.Errorf("the token is for another audience, %.120q", claims.Audience[0])
}

func (c tokenClaims) checkTimes(now time.Time) error {
	expires, latestStart := c.Expiry.Time(), now.Add(tokenSkew)
	start := latestStart
	if c.IssuedAt != nil {
		start = c.IssuedAt.Time()
	}
	switch {
	case !now.Before(expires):
		return fmt.Errorf("the token expired at %s", expires.UTC().Format(time.RFC3339))
	case start.After(latestStart), c.NotBefore.Time().After(latestStart):
		return errors.New("the token is not valid yet; check the clock of its signer")
	case expires.Sub(start) > MaxTokenLife:
		return fmt.Errorf("the token lasts longer than the limit of %v", MaxTokenLife)
	}
	return nil
}
