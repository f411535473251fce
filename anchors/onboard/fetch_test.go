package onboard

import "testing"

func TestSecureURL(t *testing.T) {
	for text, want := range map[string]bool{
		"https://id.example.com/realm": true, "http://127.0.0.1:8080": true, "http://[::1]/": true, "http://localhost:1": true,
		"http://id.example.com": false, "http://localhost.example.com": false, "https://me:pw@id.example.com": false,
		"id.example.com": false, "https://": false, "https:/path": false, "javascript://localhost/": false, "": false,
	} {
		if SecureURL(text) != want {
			t.Errorf("SecureURL(%q) is not %v", text, want)
		}
	}
}
