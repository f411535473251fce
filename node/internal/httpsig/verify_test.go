package httpsig

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
)

const invoices = "https://ledger.example.org/invoices"

var (
	now    = time.Unix(1_800_000_000, 500e6)
	ledger = Policy{Authority: "ledger.example.org", KeyOf: keyOf}
)

func keyOf(t identity.Thumbprint) identity.PublicKey {
	if t == rfcKey.Public().Thumbprint() {
		return rfcKey.Public()
	}
	return identity.PublicKey{}
}

// checkRefusal wants an error with the given words, or none if they are empty.
func checkRefusal(t *testing.T, name string, err error, words string) {
	t.Helper()
	if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
		t.Errorf("%s: got %v, want %q", name, err, words)
	}
}

var shorthand = strings.NewReplacer(
	"URI", `("@method" "@target-uri")`, "NOW", ";created=1800000000", "KEY", `;keyid="`+rfcKey.Public().DID()+`"`,
)

// signed signs r under input. If input cannot be signed, r gets it with a signature of something else.
func signed(t testing.TB, r Request, label, input string) Request {
	t.Helper()
	if input = shorthand.Replace(input); sign(r, rfcKey, label, parseInput(t, input)) != nil {
		r.Header.Set("Signature-Input", label+"="+input)
		r.Header.Set("Signature", label+"=:"+strings.Repeat("A", 86)+"==:")
	}
	return r
}

func TestWhatASignatureMustHave(t *testing.T) {
	other, wallet := identity.GenerateKey(identity.Ed25519).Public(), identity.GenerateKey(identity.Secp256k1).Public()
	did := rfcKey.Public().DID()
	const get, query, post = "GET " + invoices, "GET " + invoices + "?a=1&a=2&b=3", "POST " + invoices
	for _, c := range []struct{ line, input, refusal string }{
		{query, `URINOWKEY`, ""},
		{"HEAD " + invoices, `URINOWKEY;alg="ed25519";other=1.5`, ""},
		{get, `("@method" "@authority" "@path")NOWKEY`, ""},
		{query, `("@query" "@path" "@authority" "@method")NOWKEY`, ""},
		{"GET https://LEDGER.example.org:443/", `URINOWKEY`, ""},
		{"GET https://ledger.example.org:80/", `URINOWKEY`, "not the host"},
		{"GET https://bank.example.org/", `URINOWKEY`, "not the host"},

		{get, `()NOWKEY`, "must cover"},
		{get, `("@target-uri")NOWKEY`, "must cover"},
		{get, `("@method" "@path")NOWKEY`, "must cover"},
		{get, `("@method" "@authority")NOWKEY`, "must cover"},
		{query, `("@method" "@authority" "@path")NOWKEY`, "must cover"},
		{query, `("@method" "@authority" "@path" "@query-param";name="b")NOWKEY`, "must cover"},

		{post, `URINOWKEY;nonce="1"`, ""},
		{post, `URINOWKEY`, "needs a nonce"},
		{post, `URINOWKEY;nonce=""`, "needs a nonce"},
		{"get " + invoices, `URINOWKEY`, "needs a nonce"},
		{post, `URINOWKEY;nonce="` + strings.Repeat("n", maxNonce+1) + `"`, "the limit is 256"},

		{get, `URIKEY;created=1799999940`, ""},
		{get, `URIKEY;created=1800000060`, ""},
		{get, `URIKEY;created=1799999939`, "over 60 seconds"},
		{get, `URIKEY;created=1800000061`, "over 60 seconds"},
		{get, `URIKEY;created=999999999999999`, "over 60 seconds"},
		{get, `URIKEY;created=-999999999999999`, "over 60 seconds"},
		{get, `URIKEY`, "needs the parameter created"},
		{get, `URIKEY;created="1800000000"`, "wrong type"},
		{get, `URINOWKEY;expires=1800000001`, ""},
		{get, `URINOWKEY;expires=1800000000`, "expired"},
		{get, `URINOWKEY;expires=0`, "expired"},

		{get, `URINOWKEY;alg="hmac-sha256"`, `only "ed25519"`},
		{get, `URINOWKEY;alg=""`, `only "ed25519"`},
		{get, `URINOW;keyid="` + did + "#" + did[len("did:key:"):] + `"`, ""},
		{get, `URINOW;keyid="` + rfcKey.Public().Thumbprint().String() + `"`, ""},
		{get, `URINOW;keyid="` + other.Thumbprint().String() + `"`, "by a known key"},
		{get, `URINOW;keyid="` + other.DID() + `"`, "by a known key"},
		{get, `URINOW;keyid="` + wallet.DID() + `"`, "keyid must be"},
		{get, `URINOW;keyid="https://ledger.example.org/jwks.json"`, "keyid must be"},
		{get, `URINOW`, "keyid must be"},

		{get, `("@method" "@target-uri" "@method")NOWKEY`, "twice"},
		{get, `("@method" "@target-uri" "date")NOWKEY`, "no such header"},
		{get, `("@method" "@target-uri" "Name")NOWKEY`, "lower case"},
		{get, `("@method" "@target-uri" name)NOWKEY`, "quoted string"},
		{get, `("@method" "@target-uri" "name")NOWKEY`, "not ASCII"},
		{get, `("@method" "@target-uri" "name";bs)NOWKEY`, ""},
		{get, `("@method" "@target-uri" "name";bs;sf)NOWKEY`, "not supported"},
		{get, `("@method" "@target-uri" "name";tr)NOWKEY`, "not supported"},
		{get, `("@method";req "@target-uri")NOWKEY`, "not supported"},
		{get, `("@method" "@target-uri" "@signature-params")NOWKEY`, "no such component"},
		{query, `("@method" "@target-uri" "@query-param";name="a")NOWKEY`, "2 times"},
		{get, `("@method" "@target-uri"` + strings.Repeat(` "a"`, maxComponents) + `)NOWKEY`, "the limit is 32"},
		{get, `URINOWKEY;tag="` + strings.Repeat("t", maxField) + `"`, "the limit is 8192"},
	} {
		_, err := ledger.Verify(signed(t, request(c.line, "Name: Zoë"), "sig", c.input), now)
		checkRefusal(t, c.line+" "+c.input, err, c.refusal)
	}
}

func TestTheWeakFormNeedsItsTagAndStillANonce(t *testing.T) {
	open := ledger
	open.WebBotAuth = true
	for _, c := range []struct{ method, input, refusal string }{
		{"GET", `("@authority")NOWKEY;tag="web-bot-auth"`, ""},
		{"GET", `("@authority")NOWKEY`, "must cover"},
		{"GET", `("@path")NOWKEY;tag="web-bot-auth"`, "must cover"},
		{"PUT", `("@authority")NOWKEY;tag="web-bot-auth"`, "needs a nonce"},
	} {
		_, err := open.Verify(signed(t, request(c.method+" "+invoices), "sig", c.input), now)
		checkRefusal(t, c.input, err, c.refusal)
	}
}

func TestASignatureFitsOneRequest(t *testing.T) {
	for name, change := range map[string]func(*Request){
		"":       func(*Request) {},
		"method": func(r *Request) { r.Method = "DELETE" },
		"path":   func(r *Request) { r.Target = "/invoices/?a=1" },
		"query":  func(r *Request) { r.Target = "/invoices" },
		"digest": func(r *Request) { r.Header.Set("Content-Digest", "sha-256=:AQ==:") },
		"type":   func(r *Request) { r.Header.Add("Content-Type", "text/html") },
	} {
		r := request("POST "+invoices+"?a=1", "Content-Digest: sha-256=:AA==:", "Content-Type: text/plain")
		if err := Sign(r, rfcKey, now); err != nil {
			t.Fatal(err)
		}
		change(&r)
		if _, err := ledger.Verify(r, now); (err == nil) != (name == "") {
			t.Errorf("after a change of %q: %v", name, err)
		}
	}
}

func TestANonceIsKeptForAsLongAsItsSignatureIsGood(t *testing.T) {
	r := signed(t, request("POST "+invoices), "sig", `URINOWKEY;nonce="once"`)
	got, err := ledger.Verify(r, now)
	if err != nil || got.Nonce != "once" {
		t.Fatalf("got %v, %v", got, err)
	}
	_, err = ledger.Verify(r, got.Stale)
	checkRefusal(t, "at the nonce's expiry", err, "over 60 seconds")
}

func TestAMemberOfAHeaderDoesNotCoverIt(t *testing.T) {
	r := request("GET "+invoices, "Content-Digest: md5=:AA==:, sha-256=:AA==:", "Accept: a")
	got, err := ledger.Verify(signed(t, r, "sig", `("@method" "@target-uri" "content-digest";key="md5" "accept";sf)NOWKEY`), now)
	if want := []string{"@method", "@target-uri", "accept"}; err != nil || !slices.Equal(got.Covered, want) {
		t.Errorf("got %q, %v", got.Covered, err)
	}
}

func TestAProxysOwnSignatureIsPassedOver(t *testing.T) {
	const foreign = `URINOW;keyid="edge";alg="rsa-pss-sha512"`
	for refusal, inputs := range map[string][]string{
		"":                {foreign, `URINOWKEY`},
		"over 60 seconds": {foreign, `URIKEY;created=1`, foreign},
		"sign it once":    {`URINOWKEY;nonce="1"`, `URINOWKEY;nonce="2"`},
		"the limit is 4":  {foreign, foreign, foreign, foreign, `URINOWKEY`},
	} {
		all := request("GET " + invoices)
		for i, input := range inputs {
			for name, lines := range signed(t, request("GET "+invoices), string(rune('a'+i)), input).Header {
				all.Header.Add(name, lines[0])
			}
		}
		_, err := ledger.Verify(all, now)
		checkRefusal(t, refusal, err, refusal)
	}
}

func TestARequestsPartsCannotRunIntoEachOther(t *testing.T) {
	for _, r := range []Request{
		{Method: "GET\n", Scheme: "https", Host: "ledger.example.org", Target: "/"},
		{Method: "GET", Scheme: "https://ledger.example.org/?", Host: "ledger.example.org", Target: "/"},
		{Method: "GET", Scheme: "https", Host: "ledger.example.org/invoices", Target: "/"},
		{Method: "GET", Scheme: "https", Host: "ledger.example.org", Target: ".evil.example/"},
		{Method: "GET", Scheme: "https", Host: "ledger.example.org"},
	} {
		if r.check() == nil {
			t.Errorf("%q passed", r)
		}
	}
}

// FuzzVerify holds that no headers make a panic, and that none make the one signature which
// the fuzzer has pass for another request.
func FuzzVerify(f *testing.F) {
	const dictionary = `a=1, b=(%"caf%c3%a9" @1 ?0);c=:AA==:`
	input := `("@method" "@target-uri" "example";key="b" "example";sf "@query-param";name="a")NOWKEY`
	good := signed(f, request("GET "+invoices+"?a=1", "Example: "+dictionary), "sig", input)
	f.Add(good.Method, good.Target, good.Header.Get("Signature-Input"), good.Header.Get("Signature"), dictionary)
	f.Add("POST", "/?%zz", `a=();created=1.5, b`, `a=:AA==:`, `sha-256=:AA==:`)
	f.Fuzz(func(t *testing.T, method, target, input, signature, example string) {
		r := request("GET "+invoices, "Signature-Input: "+input, "Signature: "+signature, "Example: "+example, "Content-Digest: "+example)
		r.Method, r.Target = method, target
		_ = VerifyDigest(r.Header, nil)
		if got, err := ledger.Verify(r, now); err == nil && got.Key == rfcKey.Public() && (method != good.Method || target != good.Target) {
			t.Errorf("the signature passed for %q %q", method, target)
		}
	})
}
