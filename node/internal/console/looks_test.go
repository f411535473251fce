package console_test

import (
	_ "embed"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

var (
	screenshots = flag.String("screenshots", "", "write a picture of every page, in every look, to this `directory`")
	update      = flag.Bool("update", false, "write docs/console.png")
)

//go:embed testdata/inspect.js
var inspection string

type look struct {
	name, scheme  string
	width, height int64
}

var looks = []look{{"light", "light", 1200, 800}, {"dark", "dark", 1200, 800}, {"phone", "light", 320, 640}}

func (b *tab) wear(l look) {
	b.t.Helper()
	call(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: l.scheme}}})
	b.do(chromedp.EmulateViewport(l.width, l.height))
}

// inspect checks the page as it is in every look.
func (b *tab) inspect(name string) {
	b.t.Helper()
	for _, l := range looks {
		b.wear(l)
		b.until(`((g) => !g || Math.abs(g.viewBox.baseVal.width - g.clientWidth) < 4)(document.querySelector(".graph"))`)
		for _, fault := range must(b, chromedp.Evaluate[[]string](inspection+script("inspect(%s)", l.scheme))) {
			b.t.Errorf("%s, %s: %s", name, l.name, fault)
		}
		if *screenshots != "" {
			b.save(filepath.Join(*screenshots, name+"-"+l.name+".png"), chromedp.FullScreenshot(100))
		}
	}
	b.wear(looks[0])
	controls := []string{`"button"`, `"link"`, `"textbox"`, `"searchbox"`, `"combobox"`, `"checkbox"`, `"radio"`, `"image"`, `"dialog"`, `"table"`}
	for _, n := range call(b, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{}).Nodes {
		if !n.Ignored && slices.Contains(controls, string(n.Role.Value)) && (n.Name == nil || len(n.Name.Value) <= len(`""`)) {
			b.t.Errorf("%s: a screen reader has no name for a %s", name, n.Role.Value)
		}
	}
}

func (b *tab) save(path string, screenshot chromedp.Action[[]byte]) {
	b.t.Helper()
	if err := os.WriteFile(path, must(b, screenshot), 0o644); err != nil {
		b.t.Fatal(err)
	}
}

// showcase returns the founder of a mesh in which there is something of everything.
func showcase(t *testing.T, p *proxy) *nodetest.Node {
	alpha := nodetest.New(t)
	alpha.Options.Config.Onboarding = newProviders(t, p.url).config
	nodes := []*nodetest.Node{alpha.Init("alpha", "").Start()}
	for _, name := range []string{"beta", "gamma", "delta"} {
		nodes = append(nodes, nodetest.New(t).Init(name, alpha.Invite()).Start())
	}
	beta, gamma := nodes[1], nodes[2]
	alpha.Admin.Post("/v1/trust", JSON{"issuer": beta.Info().IssuerPublicKey, "name": "beta"}).Want(200, nil)

	alpha.Admin.Register("billing", key1)
	alpha.Admin.Issue(key1, JSON{"display_name": "Example Ltd"})
	rotate(alpha, "billing", key1, key2)
	rotate(alpha, "billing", key2, key3)
	alpha.Admin.Post("/api/v1/agents/register", JSON{
		"agent_id": "billing", "capabilities": []string{"invoicing", "refunds"}, "endpoint": "https://billing.example.com/agent",
	})
	withdrawn := alpha.Admin.Issue(key3, JSON{"anchor_type": "credential_verified", "display_name": "Payments licence", "verification_method": "document"})
	alpha.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": withdrawn, "reason": "the licence lapsed"}).Want(200, nil)
	beta.Admin.Issue(key3, JSON{
		"anchor_type": "domain_verified", "display_name": "example.com", "verification_method": "dns",
		"payload": JSON{"domain": "example.com"}, "expires_at_ms": time.Now().AddDate(1, 0, 0).UnixMilli(),
	})
	gamma.Admin.Issue(key3, JSON{"display_name": "Example Ltd", "verification_method": "kyb"})

	leaked := identitytest.Key("leaked")
	alpha.Admin.Register("scraper", leaked)
	alpha.Admin.Post(nodetest.IdentityPath("scraper")+"/revoke", nil).Want(200, nil)
	provision(alpha, "treasury")
	nodetest.Agree(nodes...)
	nodes[3].Stop()
	return alpha
}

func TestEveryPageInEveryLook(t *testing.T) {
	needBrowser(t)
	p := newProxy(t)
	alpha := showcase(t, p)
	p.serve(alpha)
	p.addTokens(alpha, "treasury", wire.Token{
		Chain: "base", Status: "final", TokenID: "17", Network: "eip155:8453", Contract: "0x" + strings.Repeat("c0", 20), TxHash: "0x" + strings.Repeat("7e", 32),
	}, wire.Token{Chain: "algorand", Status: "queued"})
	b := newTab(t, p.url).open("").see("treasury", "Live")
	alpha.Admin.Register("support", identitytest.Key("support"))
	b.seeIn(".changes", "support@alpha").inspect("overview")

	b.visit(lookUp("billing")).see("Active", "Trusted issuer", "Untrusted issuer", "Rotated to a new key").inspect("agent")
	if *update {
		b.do(chromedp.EmulateViewport(1200, 872))
		b.save("../../../docs/console.png", chromedp.CaptureScreenshot())
	}
	b.click("Details").click("DID document").see("verificationMethod", "signature_b58").inspect("agent-unfolded")
	b.visit(lookUp(did(key1))).see("Successor").inspect("rotated")
	b.visit(lookUp("scraper")).see("Revoked by its home").inspect("revoked")
	b.visit(lookUp("treasury")).see("Tokens", "eip155:8453", "Given a wallet").inspect("wallet")
	b.visit(lookUp("nobody")).see("Nothing is known of that").inspect("not-found")
	b.visit("#/mesh").see("No link", "2 of 3").inspect("mesh")
	b.visit("#/anchors").fill("Key to vouch for", did(key3)).keys(kb.Enter).see("Use this key").inspect("api-key")
	b.enterKey(alpha.APIKey("admin")).see("The anchor is issued").inspect("anchors")
	b.visit(lookUp("billing")).click("Revoke").see("Revoke for good").inspect("revoke")
	b.visit("#/onboard?pubkey=" + did(key3)).see("ID token").inspect("onboard")
	b.click("Stripe").click("Make the link").see("The link is ready").inspect("stripe")
	b.click("Domain").until(`document.querySelector("[name=domain]")`)
	b.do(chromedp.SendKeys(chromedp.CSS("[name=domain]"), "example.com"+kb.Enter))
	b.see("idmesh-verification=").inspect("domain")
	b.visit("#/invite").click("Make the invite").see("The invite is ready").inspect("invite")
}

func TestALargeMeshFits(t *testing.T) {
	needBrowser(t)
	p := newProxy(t).serve(nodetest.Founder(t))
	b := newTab(t, p.url)
	for _, size := range []int{1, 9, 60} {
		peers := []string{`{"name": "n1", "peer_id": "self", "role": "founder", "self": true, "as_of": "2030-01-01T00:01:00Z"}`}
		for i := range size {
			peers = append(peers, fmt.Sprintf(`{"name": "%s%d", "peer_id": "%[2]d", "role": "member", "connected": %t, "as_of": "2030-01-01T00:00:%02dZ"}`,
				strings.Repeat("w", 60), i, i%4 != 0, 59-i*7%60))
		}
		p.answer("/v1/peers", 200, `{"peers": [`+strings.Join(peers, ",")+`]}`)
		b.open("#/mesh").until(fmt.Sprint(`document.querySelectorAll(".graph .member").length === `, size+1)).inspect(fmt.Sprint("mesh-of-", size+1))
	}
	b.seeIn("tbody", "Lagging")
}

// The other tests would prove nothing if these checks could not fail.
func TestTheChecksNoticeFaults(t *testing.T) {
	needBrowser(t)
	elsewhere := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/pixel" {
			t.Error("the page loaded an image from another origin")
		}
	}))
	t.Cleanup(elsewhere.Close)
	b := newTab(t, nodetest.Founder(t).URL()).open("").see("None yet")
	faults := must(b, chromedp.Evaluate[[]string](inspection+script(`
		Object.assign(document.querySelector("h1").style, {width: "2000px", color: "#eee"});
		console.error(new Error("on purpose"));
		try { document.body.innerHTML = "<b>"; } catch {}
		document.head.append(Object.assign(new Image(), {src: %s}));
		inspect("dark")`, elsewhere.URL+"/pixel")))
	noticed := func(causes ...string) {
		t.Helper()
		nodetest.Eventually(t, func() error {
			faults = append(faults, b.takeProblems()...)
			for _, cause := range causes {
				if !strings.Contains(strings.Join(faults, "\n"), cause) {
					return fmt.Errorf("no fault says %q: %q", cause, faults)
				}
			}
			return nil
		})
	}
	noticed("scrolls sideways", "contrast", "is not dark", "on purpose", "TrustedHTML", "img-src")
	b.do(chromedp.Navigate(elsewhere.URL + "/page"))
	noticed("asked for " + elsewhere.URL + "/page")
	b.allow(elsewhere.URL) // for its icon
	b.takeProblems()
}
