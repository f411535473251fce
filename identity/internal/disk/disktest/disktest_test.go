package disktest

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/mr-tron/base58"
)

func TestRevealsFindsEveryEncoding(t *testing.T) {
	sum, other := sha256.Sum256([]byte("secret")), sha256.Sum256([]byte("other"))
	secret := sum[:]
	texts := []string{string(secret), fmt.Sprintf("%x", secret), fmt.Sprintf("%X", secret), base58.Encode(secret)}
	for _, before := range []string{"", "a", "ab"} {
		inside := fmt.Appendf(nil, "%s%sz", before, secret)
		texts = append(texts, base64.StdEncoding.EncodeToString(inside), base64.RawURLEncoding.EncodeToString(inside))
	}
	for _, text := range texts {
		if !Reveals("<"+text+">", secret) || Reveals(text, other[:]) {
			t.Errorf("wrong verdict on %q", text)
		}
	}
}
