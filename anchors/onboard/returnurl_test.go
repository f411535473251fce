package onboard

import (
	"errors"
	"strings"
	"testing"
)

func TestWhereABrowserMayReturn(t *testing.T) {
	s := NewStripe(StripeOptions{
		RedirectURI: "https://node.example/api/stripe/callback",
		ReturnURLs:  []string{"https://app.example/onboard/", "http://localhost:5173", "https://kiwi.example"},
	})
	for want, list := range map[error]string{
		nil: `https://node.example https://node.example/console#/anchors https://APP.example/onboard
			https://app.example/onboard/done?a=1 http://localhost:5173/any`,
		ErrInvalid: `https://other.example https://app.example https://app.example/onboarding http://app.example/onboard
			https://app.example:8443/onboard https://app.example.other.example/onboard https://app.example@other.example/onboard
			https://me@node.example https://app.example/onboard/../admin https://app.example/onboard/%2e%2E/admin
			https://app.example/onboard/..\admin https://app.example/onboard%2Fx https://node.example\@other.example
			https://kİwi.example //node.example /console javascript:alert(1) http://localhost:51730
			https://node.example/` + strings.Repeat("a", maxReturnURL),
	} {
		for text := range strings.FieldsSeq(list) {
			if _, err := s.Begin(Terms{Subject: subject}, text, noon); !errors.Is(err, want) {
				t.Errorf("%.80s: got %v, want %v", text, err, want)
			}
		}
	}
}
