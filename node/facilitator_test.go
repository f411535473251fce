package node_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

const supportedKinds = `{"kinds":[{"x402Version":1,"scheme":"exact","network":"base-sepolia"},{"x402Version":2,"scheme":"exact","network":"eip155:84532"}]}`

// hostedFacilitator has moved from /old to /new, and wants a JWT as Coinbase's does.
type hostedFacilitator struct {
	keyID     string
	publicKey any // nil takes any caller
	kinds     string
	settle    func(x402.Payment) string
	nonces    sync.Map
}

func (f *hostedFacilitator) admits(r *http.Request) bool {
	token, err := jwt.ParseSigned(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), []jose.SignatureAlgorithm{jose.EdDSA, jose.ES256})
	var claims jwt.Claims
	var own struct {
		URIs []string `json:"uris"`
	}
	if err != nil || token.Claims(f.publicKey, &claims, &own) != nil || claims.Expiry == nil {
		return false
	}
	_, replayed := f.nonces.LoadOrStore(token.Headers[0].Nonce, true)
	return !replayed && token.Headers[0].KeyID == f.keyID && slices.Equal(own.URIs, []string{r.Method + " " + r.Host + r.URL.Path}) &&
		claims.Validate(jwt.Expected{Issuer: "cdp", Subject: f.keyID, Time: time.Now()}) == nil
}

func (f *hostedFacilitator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch route, old := strings.CutPrefix(r.URL.Path, "/old/"); {
	case f.publicKey != nil && !f.admits(r):
		http.Error(w, `{"errorMessage":"no valid JWT"}`, http.StatusUnauthorized)
	case old:
		http.Redirect(w, r, "/new/"+route, http.StatusPermanentRedirect)
	case route == "/new/supported":
		_, _ = io.WriteString(w, f.kinds)
	case route == "/new/verify":
		_, _ = io.WriteString(w, `{"isValid":true}`)
	default:
		var body struct {
			Payment jsontext.Value `json:"paymentPayload"`
		}
		_ = json.UnmarshalRead(r.Body, &body) // ParsePayment then fails
		if p, err := x402.ParsePayment(string(body.Payment)); err == nil {
			fmt.Fprintf(w, `{"success":true,"transaction":%q}`, f.settle(p))
		}
	}
}

// open returns a shop that settles through the facilitator, with a key file if one is given.
func (f *hostedFacilitator) open(t *testing.T, keyFile string) *shop {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	s := openShop(t, func(c *node.Config) {
		if c.BANKON.Facilitator = server.URL + "/old"; keyFile != "" {
			c.BANKON.FacilitatorKeyFile = filepath.Join(t.TempDir(), "cdp_api_key.json")
			must(t, os.WriteFile(c.BANKON.FacilitatorKeyFile, []byte(keyFile), 0o600))
		}
	})
	sender, err := s.dev.NewAccount()
	must(t, err)
	f.settle = func(p x402.Payment) string {
		call := p.Call(s.dev.Network)
		if receipt, err := s.dev.Send(sender, call.To, call.Data); err == nil {
			return receipt.TxHash.Hex()
		}
		return ""
	}
	return s
}

func (s *shop) finding(name string) wire.Check {
	checks, err := s.api().Checks(s.t.Context())
	must(s.t, err)
	if i := slices.IndexFunc(checks, func(c wire.Check) bool { return c.Name == name }); i >= 0 {
		return checks[i]
	}
	return wire.Check{}
}

func TestAFacilitatorThatHasMovedAndWantsAJWTSettles(t *testing.T) {
	t.Parallel()
	edPublic, edPrivate, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	ec, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	der, err := x509.MarshalECPrivateKey(ec)
	must(t, err)
	for file, publicKey := range map[string]any{
		fmt.Sprintf(`{"id": "key-1", "privateKey": %q}`, base64.StdEncoding.EncodeToString(edPrivate)):                                        edPublic,
		fmt.Sprintf("\ufeff{\"name\": \"key-1\",\r\n\"privateKey\": %q}", pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})): ec.Public(),
	} {
		s := (&hostedFacilitator{keyID: "key-1", publicKey: publicKey, kinds: supportedKinds}).open(t, file)
		if s.buy("bot"); s.customerHas() != pocketMoney-walletPrice {
			t.Errorf("the customer has %s", s.customerHas())
		}
		if got := s.finding("facilitator"); !got.OK {
			t.Errorf("doctor finds %+v", got)
		}
	}
}

func TestDoctorAsksWhatTheFacilitatorSupports(t *testing.T) {
	t.Parallel()
	for cause, f := range map[string]*hostedFacilitator{
		"HTTP 401 Unauthorized: no valid JWT": {publicKey: make(ed25519.PublicKey, ed25519.PublicKeySize)},
		"version 2 on eip155:84532":           {kinds: strings.Replace(supportedKinds, "84532", "8453", 1)},
	} {
		if got := f.open(t, "").finding("facilitator"); got.OK || !strings.Contains(fmt.Sprint(got.Evidence), cause) {
			t.Errorf("doctor finds %+v, want %q", got, cause)
		}
	}
}

func TestDoctorShowsWhyAnOrderIsHeldUp(t *testing.T) {
	t.Parallel()
	f := &hostedFacilitator{kinds: supportedKinds}
	s := f.open(t, "")
	settle := f.settle
	f.settle = func(p x402.Payment) string { settle(p); return "" }
	s.provider.Change(func(p *providertest.Plan) { p.NoLogs = true })
	send := s.order("bot", true)
	var payer sync.WaitGroup
	payer.Go(func() { send() }) // its patience may end first
	const message = "eth_getLogs is not part of your plan"
	nodetest.Eventually(t, func() error {
		if got := s.finding("orders"); !strings.Contains(fmt.Sprint(got.Evidence), message) || !strings.Contains(s.Log(), message) {
			return fmt.Errorf("doctor finds %+v", got)
		}
		return nil
	})
	s.provider.Change(func(p *providertest.Plan) { p.NoLogs = false })
	payer.Wait()
	send().Want(201, nil)
}

func TestAnUnusableFacilitatorKeyStopsTheStartAndIsNotShown(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	c := &n.Options.Config
	nothing := httptest.NewServer(http.NotFoundHandler())
	defer nothing.Close()
	c.Chains.Base.Network, c.Chains.Base.RPCURL = "base-sepolia", nothing.URL
	c.BANKON.Facilitator, c.BANKON.FacilitatorKeyFile = nothing.URL, "s3cret.json"
	for _, file := range []struct{ text, cause string }{
		{"", "no such file"},
		{"s3cret", "must be JSON"},
		{`{"privateKey": "s3cret"}`, "id is missing"},
		{`{"id": "a", "privateKey": "s3cret"}`, "copy it again"},
		{`{"id": "a", "privateKey": "` + base64.StdEncoding.EncodeToString(make([]byte, 64)) + `"}`, "copy it again"},
	} {
		if file.text != "" {
			must(t, os.WriteFile(n.Path(c.BANKON.FacilitatorKeyFile), []byte(file.text), 0o600))
		}
		_, err := node.Start(t.Context(), n.Options)
		if text := fmt.Sprint(err); !strings.Contains(text, "facilitator_key_file") || !strings.Contains(text, file.cause) || strings.Contains(text, "s3cret") {
			t.Fatalf("%s: %v", file.text, err)
		}
	}
}
