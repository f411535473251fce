package httpsig

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/idmesh/idmesh/identity"
)

// rfcKey is test-key-ed25519, of RFC 9421's appendix B.1.4.
var rfcKey = func() *identity.PrivateKey {
	seed, _ := base64.RawURLEncoding.DecodeString("n4Ni-HpISpVObnQMW0wOhCKROaIKqKtW_2ZYb2p9KcU")
	key, _ := identity.NewPrivateKey(identity.Ed25519, seed)
	return key
}()

// request takes a method and a URL, and then headers as "Name: value".
func request(line string, headers ...string) Request {
	r := Request{Header: http.Header{}}
	r.Method, line, _ = strings.Cut(line, " ")
	r.Scheme, line, _ = strings.Cut(line, "://")
	slash := strings.Index(line, "/")
	r.Host, r.Target = line[:slash], line[slash:]
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func parseInput(t testing.TB, text string) httpsfv.InnerList {
	t.Helper()
	list, err := httpsfv.UnmarshalList([]string{text})
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return list[0].(httpsfv.InnerList)
}

func TestTheSignaturesOfRFC9421(t *testing.T) {
	const (
		b26       = `("date" "@method" "@path" "@authority" "content-type" "content-length");created=1618884473;keyid="test-key-ed25519"`
		b26Signed = "sig=:wqcAqbmYJ2ji2glfAMaRy4gruYYnx2nEFN2HN6jrnDnQCK1u02Gb04v9EDgwUPiu4A0w6vuQv5lIp5WPpBKRCw==:"
		b4        = `("@method" "@path" "@authority" "accept");created=1618884473;keyid="test-key-ed25519"`
		b4Signed  = "sig=:ZT1kooQsEHpZ0I1IjCqtQppOmIqlJPeo7DHR3SoMn0s5JZ1eRGS0A+vyYP9t/LXlh5QMFFQ6cpLt2m0pmj3NDA==:"
		demo      = "https://example.org/demo?name1=Value1&Name2=value2"
		json, all = "Accept: application/json", "Accept: */*"
	)
	for name, c := range map[string]struct {
		r             Request
		input, signed string
		same          bool
	}{
		"B.2.6": {request("POST https://example.com/foo?param=Value&Pet=dog",
			"Date: Tue, 20 Apr 2021 02:07:55 GMT", "Content-Type: application/json", "Content-Length: 18"), b26, b26Signed, true},
		"B.4":                       {request("GET "+demo, json, all), b4, b4Signed, true},
		"B.4, with additions":       {request("GET "+demo+"&param=added", json, all, "Accept-Language: en-US,en;q=0.5"), b4, b4Signed, true},
		"B.4, with lines joined":    {request("GET "+demo, "Accept: application/json, */*"), b4, b4Signed, true},
		"B.4, with lines swapped":   {request("GET "+demo, all, json), b4, b4Signed, false},
		"B.4, with another request": {request("POST https://example.com/demo", json, all), b4, b4Signed, false},
	} {
		err := sign(c.r, rfcKey, "sig", parseInput(t, c.input))
		if got := c.r.Header.Get("Signature"); err != nil || (got == c.signed) != c.same {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestTheComponentsOfRFC9421(t *testing.T) {
	fields := request("POST https://WWW.Example.com:443/path?param=value&foo=bar&baz=bat%2Dman&qux=",
		"X-OWS-Header:    Leading and trailing whitespace.  ", "Cache-Control: max-age=60", "Cache-Control:    must-revalidate",
		"Example-Dict:  a=1,    b=2;x=1;y=2,   c=(a   b   c), d", "X-Empty-Header: ",
		"Example-Header: value, with, lots", "Example-Header: of, commas")
	query := request("GET http://www.example.com:8080/parameters?var=this%20is%20a%20big%0Amultiline%20value&bar=with+plus+whitespace&fa%C3%A7ade%22%3A%20=something")
	for r, lines := range map[*Request][]string{
		&fields: {
			`"host": WWW.Example.com:443`,
			`"x-ows-header": Leading and trailing whitespace.`,
			`"cache-control": max-age=60, must-revalidate`,
			`"x-empty-header": `,
			`"example-dict": a=1,    b=2;x=1;y=2,   c=(a   b   c), d`,
			`"example-dict";sf: a=1, b=2;x=1;y=2, c=(a b c), d`,
			`"example-dict";key="a": 1`,
			`"example-dict";key="b": 2;x=1;y=2`,
			`"example-dict";key="c": (a b c)`,
			`"example-dict";key="d": ?1`,
			`"example-header";bs: :dmFsdWUsIHdpdGgsIGxvdHM=:, :b2YsIGNvbW1hcw==:`,
			`"@method": POST`,
			`"@authority": www.example.com`,
			`"@scheme": https`,
			`"@request-target": /path?param=value&foo=bar&baz=bat%2Dman&qux=`,
			`"@path": /path`,
			`"@query": ?param=value&foo=bar&baz=bat%2Dman&qux=`,
			`"@query-param";name="qux": `,
		},
		&query: {
			`"@authority": www.example.com:8080`,
			`"@query-param";name="var": this%20is%20a%20big%0Amultiline%20value`,
			`"@query-param";name="bar": with%20plus%20whitespace`,
			`"@query-param";name="fa%C3%A7ade%22%3A%20": something`,
		},
		new(request("GET https://www.example.com/path")): {`"@query": ?`, `"@target-uri": https://www.example.com/path`},
	} {
		for _, line := range lines {
			id, _, _ := strings.Cut(line, ": ")
			base, err := signatureBase(*r, parseInput(t, "("+id+")"))
			if want := line + "\n\"@signature-params\": (" + id + ")"; err != nil || string(base) != want {
				t.Errorf("got %q, %v; want %q", base, err, want)
			}
		}
	}
}

// The signature is the one without Signature-Agent among the test vectors of the Web Bot Auth draft.
func TestTheVectorOfWebBotAuth(t *testing.T) {
	r := request("GET https://example.com/any/path",
		`Signature-Input: sig1=("@authority");created=1735689600;keyid="poqkLGiymh_W0uP6PZFw-dvez3QJT5SolqXBCW38r0U";alg="ed25519";expires=4889289600;`+
			`nonce="zIW8+cdmA3vdYagbxojpONwa/l0EKJ/O3/wD486VvsQjO/RxPaSt6ZxvQaMcQzNnqKN/mQ6hpGiFro2L2qkz5A==";tag="web-bot-auth"`,
		"Signature: sig1=:QKN4fTdIYfh82fvoZCQiQA1weuozfCS/Led2zTMbewMMqH8PI2Wsy/5c4ao6B6D09nraNQdBNOADg8aM1MqfCg==:")
	policy, then := Policy{Authority: "example.com", KeyOf: keyOf}, time.Unix(1735689600, 0)
	if _, err := policy.Verify(r, then); err == nil || !strings.Contains(err.Error(), "must cover") {
		t.Errorf("a service that has not opted in gave %v", err)
	}
	policy.WebBotAuth = true
	if got, err := policy.Verify(r, then); err != nil || got.Key != rfcKey.Public() {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTheDigestsOfRFC9530(t *testing.T) {
	const (
		body   = `{"hello": "world"}`
		sha256 = "sha-256=:X48E9qOokqqrvdts8nOJRJN3OWDUoyWxBf7kbu9DBPE=:"
		sha512 = "sha-512=:WZDPaVn/7XgHaAy8pmojAkGWoRx2UFChF41A2svX+TaPm+AbwAgBWnrIiYllu7BNNyealdVLvRwEmTHWXvJwew==:"
		md5    = "md5=:Sd/dVLAcvNLSq16eXua5uQ==:"
	)
	if got, err := Digest(strings.NewReader(body)); got != sha256 || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	for header, refusal := range map[string]string{
		sha256:                      "",
		sha512:                      "",
		md5 + ", " + sha512:         "",
		sha256 + ", " + sha512:      "",
		"":                          "needs a Content-Digest",
		md5:                         "needs a Content-Digest",
		sha256 + ", sha-512=:AA==:": "does not have the sha-512",
		"sha-256":                   "does not have the sha-256",
		"SHA-256=X48E":              "not a dictionary",
	} {
		checkRefusal(t, header, VerifyDigest(http.Header{"Content-Digest": {header}}, []byte(body)), refusal)
	}
	checkRefusal(t, "another body", VerifyDigest(http.Header{"Content-Digest": {sha256}}, []byte(body+"\n")), "does not have")
}
