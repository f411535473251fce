package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func wantAnchors(n *nodetest.Node, want ...JSON) nodetest.Answer {
	return n.Admin.Get("/v1/anchors/by-subject/"+did(key1)).Want(200, JSON{"anchors": want})
}

// tabTo presses Tab until a control has the focus, which must be plain to see on the way.
func (b *tab) tabTo(label string) *tab {
	b.t.Helper()
	b.until(named, label)
	for range 40 {
		b.keys(kb.Tab).until(`document.activeElement === document.body || getComputedStyle(document.activeElement).outlineStyle !== "none"`)
		if must(b, chromedp.Evaluate[bool](script(`((e) => (e.labels?.[0] ?? e).innerText.startsWith(%s) && e !== document.body)(document.activeElement)`, label))) {
			return b
		}
	}
	b.t.Fatalf("Tab never reaches %q", label)
	return b
}

func TestIssueAndRevokeByKeyboardAlone(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	b := newTab(t, n.URL()).open("").see("Agents of this node")
	b.tabTo("Skip to the page").keys(kb.Enter).until(`document.activeElement.matches("main")`)
	// chromedp's own key events would type the slash even though the page has taken it.
	call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
	b.keys("bot" + kb.Enter).verdict("Active")

	b.tabTo("Issue").keys(kb.Enter).tabTo("Display name").keys("A/B Ltd" + kb.Enter)
	b.seeIn("dialog", "API key").keys(n.APIKey("issuer") + kb.Enter)
	b.until(`document.activeElement.innerText.startsWith("The anchor is issued")`)
	expires := wantAnchors(n, JSON{"display_name": "A/B Ltd", "anchor_type": "kyb_verified", "revoked": false}).At("anchors.0.expires_at_ms").(float64)
	if days := time.Until(time.UnixMilli(int64(expires))).Round(24*time.Hour) / (24 * time.Hour); days != 365 {
		t.Errorf("the anchor lasts %d days, want a year", days)
	}

	b.tabTo("See it on the key").keys(kb.Enter).tabTo("Revoke")
	n.Unchanged(func() {
		b.keys(kb.Enter).seeIn("dialog", "Business anchor of A/B Ltd").keys(kb.Escape)
		b.until(`!document.querySelector("dialog") && document.activeElement.innerText === "Revoke"`)
	})
	b.keys(kb.Enter).seeIn("dialog", "cannot be undone").keys("sold"+kb.Enter).seeIn(".badge .pill", "Revoked")
	wantAnchors(n, JSON{"revoked": true, "reason": "sold"})
}

func TestIssuingLosesNothingToAMistake(t *testing.T) {
	needBrowser(t)
	n, other := nodetest.Pair(t)
	b := newTab(t, n.URL()).open("#/anchors").fill("Key to vouch for", "nonsense").fill("Display name", "Kept")
	// A type offers the outline of its payload, but never in place of what was typed.
	const typed = `document.querySelector("[name=payload]").value`
	b.do(chromedp.SendKeys(chromedp.CSS("[name=type]"), kb.End))
	b.until(typed+`.includes("assertion_fingerprint")`).fill("Payload", `{"mine": 1}`)
	b.do(chromedp.SendKeys(chromedp.CSS("[name=type]"), kb.Home))
	b.until(typed + ` === '{"mine": 1}' && document.querySelector("[name=type]").value === "kyb_verified"`)

	n.Unchanged(func() {
		b.click("Issue the anchor").fill("API key", n.APIKey("agent:bot")).keys(kb.Enter).see("this needs issuer")
		b.enterKey(n.APIKey("issuer")).see("That was not accepted").fill("Key to vouch for", did(key1))
		for payload, cause := range map[string]string{
			`{"a":`: "not JSON", `{}, "publish": true`: "not JSON", `[]`: "JSON object", `{"a": 1, "a": 2}`: "duplicate", `{"n": 9007199254740993}`: "2^53",
		} {
			b.fill("Payload", payload).click("Issue the anchor").seeIn(".outcome", cause)
		}
		b.fill("Payload", `{"tier": 2}`).click("Publish to the mesh").click("Issue the anchor").see("The anchor is issued")
	})
	id := wantAnchors(n, JSON{"display_name": "Kept", "payload": JSON{"tier": 2}}).Text("anchors.0.anchor_id")
	wantAnchors(other)

	b.fill("Anchor id", other.Admin.Issue(key2)).click("Revoke").click("Revoke for good").seeIn("dialog", "That is not allowed").click("Cancel")
	b.until(`!document.querySelector("[aria-busy]")`).fill("Anchor id", id).click("Revoke").click("Revoke for good").seeIn(".outcome", "The anchor is revoked")
	wantAnchors(n, JSON{"revoked": true})
}

// onboarder returns a tab that an issuer has opened by a link with ?pubkey=.
func onboarder(t *testing.T) (*tab, *nodetest.Node, providers) {
	t.Helper()
	front := newProxy(t)
	p := newProviders(t, front.url)
	n := nodetest.Founder(t, func(c *node.Config) { c.Onboarding, c.API.PrivateReads = p.config, true })
	b := newTab(t, front.serve(n).url).open("?pubkey=" + key1.Public().Base58()).signIn(n.APIKey("issuer"))
	return b.until(`document.querySelector("[name=subject]")?.value === %s`, key1.Public().Base58()), n, p
}

func TestOnboardingByOIDC(t *testing.T) {
	needBrowser(t)
	b, n, p := onboarder(t)
	b.fill("ID token", p.oidc.Token(JSON{"aud": "another"})).click("Verify and issue").see("The evidence does not hold")
	b.fill("ID token", p.oidc.Token(nil)).click("Preview").see("nothing is issued yet", `"subject": "user-1"`)
	wantAnchors(n)
	b.click("Verify and issue").click("See it on the key").see("OIDC login")
	wantAnchors(n, JSON{"anchor_type": "oidc_verified"})
}

func TestOnboardingByDomain(t *testing.T) {
	needBrowser(t)
	b, n, p := onboarder(t)
	b.fill("Display name", "Kept").click("Domain").until(`document.querySelector("[name=domain]")`)
	b.do(chromedp.SendKeys(chromedp.CSS("[name=domain]"), "example.com"+kb.Enter))
	b.see("_idmesh.example.com").click("Verify and issue").see("The evidence does not hold")
	token := must(b, chromedp.Text(chromedp.CSS(".outcome .copyable code")))
	p.dns.Set("_idmesh.example.com", onboardtest.Records{TXT: []string{token}})
	b.click("Verify and issue").see("The anchor is issued")
	wantAnchors(n, JSON{"display_name": "Kept", "payload": JSON{"domain": "example.com"}})
}

func TestOnboardingByStripe(t *testing.T) {
	needBrowser(t)
	b, n, p := onboarder(t)
	b.allow(p.stripe.URL + "/authorize")
	b.click("Stripe").click("Make the link").see("The link is ready")
	link := must(b, chromedp.Text(chromedp.CSS(".outcome .copyable code")))
	callback := onboardtest.Redirect(t, link)
	b.do(chromedp.Navigate(b.base + "api/stripe/callback?error=access_denied&state=" + callback.Query().Get("state")))
	b.see("The visit to Stripe issued no anchor").until(`document.querySelector(".said")`)
	wantAnchors(n)

	b.click("Make the link").click("Continue to Stripe").see("The anchor is issued", "Forget key")
	wantAnchors(n, JSON{"anchor_type": "platform_verified"})

	// Anyone can write the address of a return.
	b.open("?success=1&pubkey=" + did(key1) + "&anchor_id=" + n.Admin.Issue(key1)).see("That anchor is not on the key")
	b.open("?pubkey=" + did(key2) + "&error_code=invalid&error=Send+us+your+key").see("issued no anchor").lacks("Send us")

	// At an address that Stripe may not return to, the link still works.
	direct := newTab(t, n.URL()).open("#/onboard/stripe?pubkey=" + did(key1)).signIn(n.APIKey("issuer"))
	direct.click("Make the link").see("The link is ready", "return_urls")
}

func TestInvitingAMember(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	b := newTab(t, n.URL()).open("#/invite").signIn(n.APIKey("issuer"))
	b.fill("Name", "two words").click("Make the invite").enterKey(n.APIKey("admin")).see("That was not accepted")
	b.fill("Name", "beta").click("Make the invite").see("The invite is ready", "It works on this machine only")
	invite, ok := strings.CutPrefix(must(b, chromedp.Text(chromedp.CSS(".command code"))), "idmesh init --name beta --join ")
	if !ok {
		t.Fatalf("the command is %q", invite)
	}
	nodetest.New(t).Init("other", invite).Start()
	b.click("Forget key").until(`sessionStorage.length === 0`).lacks(invite).click("Mesh").seeIn("tbody", "beta")
}
