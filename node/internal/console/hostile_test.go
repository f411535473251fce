package console_test

import (
	"io/fs"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	markup = `<img src=x onerror=alert(1)></bdi><b>`
	// hostile has markup, a right-to-left override, and three characters with no width.
	hostile = markup + "\u202egpj.exe\u200b\u3164\U000e0041"
	tamed   = markup + "U+202Egpj.exeU+200BU+3164U+E0041"
)

// staysText fails the test unless [hostile] is on the page so many times, and harmless.
func (b *tab) staysText(times int) {
	b.t.Helper()
	b.see(markup)
	text := must(b, chromedp.Evaluate[string](`document.body.textContent`))
	if got := strings.Count(text, tamed); got != times || strings.ContainsAny(text, "\u202e\u200b\u3164\U000e0041\x1b") {
		b.t.Errorf("the page has the tamed text %d times, want %d and no hidden character: %+q", got, times, text)
	}
	b.until(`!document.querySelector("main img, main b, dialog img, dialog b, a:not([href^='#/'])")`)
}

func TestStrangersTextStaysText(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	p := newProxy(t).serve(n)
	n.Admin.Register("bot", key1)
	n.Admin.Post("/api/v1/agents/register", JSON{
		"agent_id": "bot", "capabilities": []string{hostile}, "endpoint": `https://example.com/"onclick="alert(1)`,
	})
	revoked := n.Admin.Issue(key1, JSON{"display_name": hostile, "verification_method": hostile, "payload": JSON{hostile: hostile, "url": "javascript:alert(1)"}})
	n.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": revoked, "reason": hostile}).Want(200, nil)
	const natural = "می\u200cخواهم 👩\u200d💻 ❤\ufe0f"
	n.Admin.Issue(key1, JSON{"display_name": natural + strings.Repeat("W", 200) + "\x1b[2J\n" + strings.Repeat("\u0301", 200)})
	n.Admin.Issue(key1, JSON{"display_name": strings.Repeat("a\u2060", 5000)})
	p.addTokens(n, "bot", wire.Token{Chain: "base", Status: "constructor", TokenID: hostile, Network: hostile, TxHash: "javascript:alert(1)"})

	b := newTab(t, p.url).open(lookUp("bot")).see(natural, "U+001B[2JU+000A", `"onclick="`, "javascript:alert(1)")
	b.staysText(6) // the capability; the name, method and reason; the token's id and network
	b.until(`[...document.querySelectorAll("pre")].some((e) => JSON.parse(e.textContent).display_name === %s)`, hostile)
	b.until(`document.querySelectorAll(".unseen").length < 50`).see("[U+2060]")
	b.inspect("hostile")

	n.Admin.Register("gone", key2)
	n.Admin.Do("DELETE", "/api/v1/agents/gone", JSON{"reason": hostile}).Want(200, nil)
	b.visit(lookUp("gone")).see("Ended for good").staysText(2) // at the revocation of its key, and at its end

	p.answer("/v1/resolve/x", 409, `{"code": "__proto__", "error": "`+hostile+`"}`)
	b.visit(lookUp("x")).see("The node refused").staysText(1)

	b.visit("#/anchors?pubkey="+url.QueryEscape(`">`+markup)).until(`document.querySelector("[name=subject]")?.value === %s`, `">`+markup)
	b.fill("Anchor id", hostile).click("Revoke").enterKey(n.APIKey("issuer")).see("Revoke for good").staysText(1)
}

func TestAPileOfAnchorsHidesNoTrustedOne(t *testing.T) {
	needBrowser(t)
	n, stranger := nodetest.Pair(t)
	n.Admin.Issue(key1, JSON{"display_name": "The oldest"})
	for i := range 102 {
		stranger.Admin.Issue(key1, JSON{"payload": JSON{"i": i}})
	}
	nodetest.Agree(n, stranger)
	newTab(t, n.URL()).open(lookUp(did(key1))).seeIn(".badge:first-child", "The oldest").see("3 more")
}

// The browser would refuse most of these, but not every browser has Trusted Types.
func TestNoAssetTurnsTextIntoMarkupOrKeepsAKeyForGood(t *testing.T) {
	banned := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|\beval\(|localStorage|document\.cookie`)
	assets := os.DirFS("assets")
	names, err := fs.Glob(assets, "*.js")
	if err != nil || len(names) == 0 {
		t.Fatalf("found %d modules: %v", len(names), err)
	}
	for _, name := range names {
		source, err := fs.ReadFile(assets, name)
		if found := banned.Find(source); err != nil || found != nil {
			t.Errorf("%s has %q (error: %v)", name, found, err)
		}
	}
}
