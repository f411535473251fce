package console_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func (b *tab) search(query string) *tab {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](`document.querySelector("#search input").select()`), chromedp.SendKeys(chromedp.CSS("#search input"), query+kb.Enter))
	return b.until(`location.hash === "#/resolve/" + encodeURIComponent(%s)`, strings.TrimSpace(query))
}

func (b *tab) verdict(label string) *tab {
	b.t.Helper()
	return b.seeIn(".verdict strong", label)
}

// nothingIsGreen fails the test if any part of the page has the colour of a yes.
func (b *tab) nothingIsGreen() {
	b.t.Helper()
	b.see("Live")
	green := must(b, chromedp.Evaluate[[]string](`[...document.querySelectorAll("main *")]
		.filter((e) => getComputedStyle(e).color === getComputedStyle(document.querySelector("#link .good")).color).map((e) => e.outerHTML)`))
	if len(green) > 0 {
		b.t.Errorf("these are green: %q", green)
	}
}

func TestTheSearchBoxTakesEveryQuery(t *testing.T) {
	needBrowser(t)
	home, other := nodetest.Pair(t)
	home.Admin.Post("/v1/peers/n1/rename", JSON{"url": "https://id.example.org:8443/mesh"}).Want(200, nil)
	home.Admin.Register("bot", key1)
	other.Admin.Register("bot", key2)
	address := provision(home, "purse")
	nodetest.Agree(home, other)
	web := other.Public.Get("/v1/resolve/bot@n1").Text("agents.0.did_web")

	b := newTab(t, other.URL()).open("")
	for query, handle := range map[string]string{
		"bot": "bot@n2", "bot@n1": "bot@n1", did(key1): "bot@n1", key1.Public().String(): "bot@n1", key2.Public().Base58(): "bot@n2",
		did(key1) + "#" + strings.TrimPrefix(did(key1), "did:key:"): "bot@n1",
		web: "bot@n1", strings.ToLower(address): "purse@n1", "did:pkh:eip155:8453:" + address: "purse@n1",
	} {
		b.visit("#/nowhere").see("There is no such page").search(" "+query+" ").seeIn("h1", handle).verdict("Active")
	}
}

func TestASecretInTheSearchBoxGoesNowhere(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	for _, secret := range []string{n.APIKey("issuer"), "idmesh init --join " + n.Invite()} {
		b := newTab(t, n.URL()).open("").see("Live")
		b.do(chromedp.SendKeys(chromedp.CSS("#search input"), secret+kb.Enter))
		b.seeIn("#toast", "That is a secret").until(`location.hash === "" && document.querySelector("#search input").value === ""`)
	}
}

func TestAKeyThatIsOverNeverLooksGood(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	n.Admin.Issue(key1)
	b := newTab(t, n.URL()).open(lookUp(did(key1))).verdict("Active").see("Trusted issuer")

	rotate(n, "bot", key1, key2)
	b.verdict("Rotated").see("Do not accept", "Once held by bot@n1", "Current key").lacks("Active").lacks("DID document").nothingIsGreen()
	b.click(did(key2)).verdict("Active").see("Nobody vouches")

	n.Admin.Issue(key2)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	n.Admin.Register("bot", key3)
	b.verdict("Revoked").see("Current key", "does not make it good").lacks("Active").nothingIsGreen()

	// An agent that claims another's key gets neither its status nor its anchors.
	n.Admin.Issue(key3, JSON{"display_name": "The true holder"})
	own := identitytest.Key("own")
	n.Admin.Register("pretender", own)
	n.Admin.Post(nodetest.IdentityPath("pretender")+"/rotate", nodetest.Rotation(own, key3)).Want(200, nil)
	b.visit(lookUp("pretender")).verdict("Unproven").lacks("The true holder").lacks("Show expired").lacks("Active").nothingIsGreen()
}

func TestEachRefusalIsExplained(t *testing.T) {
	needBrowser(t)
	home, other := nodetest.Pair(t)
	home.Admin.Register("bot", key1)
	nodetest.Agree(home, other)
	p := newProxy(t).serve(other)
	b := newTab(t, p.url).open("")

	for _, query := range []string{"did:key:nonsense", "a b", "..", "a/b?c#d", "100%"} {
		b.visit("#/nowhere").see("no such page").search(query).see("That cannot be looked up")
	}
	b.search("later").see("Nothing is known of that")
	other.Admin.Register("later", key2)
	b.verdict("Active")

	home.Stop()
	b.visit(lookUp("bot@n1") + "?max_age=1ms").see("This node's copy is too old").lacks("Active")
	b.click("Show the old copy").verdict("Active").see("Last confirmed", "with n1")

	const path = "/v1/resolve/bot@n1"
	p.answer(path, 503, `{"code": "behind", "error": "this node is still catching up with the mesh"}`)
	b.visit("#/").visit(lookUp("bot@n1")).see("This node is still catching up").lacks("Active")
	p.answer(path, 200, `<html>Please sign in`)
	b.visit("#/").visit(lookUp("bot@n1")).see("The answer cannot be read")
	p.answer(path, 200, `{"status": "suspended", "agents": [], "anchors": []}`)
	b.visit("#/").visit(lookUp("bot@n1")).verdict("Unknown status").nothingIsGreen()
}

func TestAnAnswerGoesWithItsNode(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	b := newTab(t, n.URL()).open(lookUp("bot")).verdict("Active").see("Live")
	n.Options.Config.API.Listen = strings.TrimPrefix(n.URL(), "http://")
	n.Stop()
	// The history may fail first, and say the same while the verdict is still there.
	b.see("The node cannot be reached", "Reconnecting").until("!document.body.innerText.includes(%s)", "Active")
	n.Start()
	b.verdict("Active").see("Live")
}

func TestAnUpdateKeepsTheUsersPlace(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	first := n.Admin.Issue(key1, JSON{"display_name": "The first"})
	b := newTab(t, n.URL()).open(lookUp("bot")).click("Details").see(first)
	n.Admin.Issue(key1, JSON{"display_name": "The second"})
	b.see("The second").until(`document.activeElement.closest("details[open]")?.innerText.includes(%s)`, first)
}

func TestExpiredAnchorsAreShownOnRequest(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	// Ever later, until the expiry is still ahead when the node sees it.
	for wait, status := 50*time.Millisecond, 0; status != 201 && wait < patience; wait *= 2 {
		status = n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1).With(JSON{"expires_at_ms": time.Now().Add(wait).UnixMilli()})).Status
	}
	n.Admin.Issue(key1, JSON{"expires_at_ms": 1<<53 - 1})
	n.Public.Await("/v1/resolve/"+did(key1), 200, JSON{"anchors": []JSON{{}}})
	b := newTab(t, n.URL()).open(lookUp(did(key1))).verdict("Unregistered").see("beyond the calendar").lacks("Expired")
	b.click("Show expired").seeIn(".badge .pill", "Expired")
}

func TestTheMeshIsLive(t *testing.T) {
	needBrowser(t)
	founder := nodetest.Founder(t)
	b := newTab(t, founder.URL())
	// Lag is by the node's clock, whatever the browser's says.
	call(b, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: `Date.now = ((now) => () => now() + 864e5)(Date.now)`})
	drawn := func(members, links int) {
		t.Helper()
		b.until(fmt.Sprintf(`document.querySelectorAll(".graph .member").length === %d && document.querySelectorAll(".graph line").length === %d`, members, links))
	}
	b.open("#/mesh")
	drawn(1, 0)

	n2 := nodetest.New(t).Init("n2", founder.Invite()).Start()
	nodetest.New(t).Init("n3", founder.Invite()).Start()
	drawn(3, 2)
	b.see("2 of 2").until(`document.querySelectorAll("tbody .pill.good").length === 2`)
	n2.Stop()
	drawn(3, 1)
	b.seeIn("tbody", "No link")
	founder.Admin.Post("/v1/peers/n2/eject", nil).Want(200, nil)
	drawn(2, 1)
	b.seeIn("tbody", "Ejected")

	founder.Admin.Register("bot", key1)
	b.visit(lookUp("bot")).see("Last confirmed just now with n1").lacks("out of date")
}

func TestAgentsArePaged(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	provision(n, "a-purse")
	for i := range 15 {
		n.Admin.Register(fmt.Sprintf("bot%02d", i), identitytest.Key(fmt.Sprint(i)))
	}
	b := newTab(t, n.URL()).open("").see("a-purse", "bot13").lacks("bot14").lacks("Unregistered")
	b.click("Next").see("bot14").lacks("bot13").click("bot14").verdict("Active")
}

func TestPrivateReadsBehindAPath(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	n.Admin.Register("bot", key1)
	created := n.Admin.Post("/v1/apikeys", JSON{"scope": "agent:bot"}).Want(201, nil)
	b := newTab(t, newProxy(t).serve(n).url).open(lookUp("bot")).see("This node needs an API key", "Private")

	b.click("Enter an API key").fill("API key", "kéy").keys(kb.Enter).see("An API key is ASCII")
	b.fill("API key", "wrong").keys(kb.Enter).see("unknown or has been revoked")
	b.enterKey(created.Text("api_key")).verdict("Active").see("Live")
	b.until(`localStorage.length === 0 && !document.cookie && !document.documentElement.outerHTML.includes("idm_")`)

	// Only the stream can fill this list.
	b.open("").see("Live", "Agents of this node")
	n.Admin.Issue(key1)
	b.seeIn(".changes", "Anchor issued")

	b.click("Forget key").see("This node needs an API key").until(`sessionStorage.length === 0`)
	b.visit("#/onboard").click("Enter an API key").enterKey(created.Text("api_key")).see("No method is set up")
	b.visit(lookUp("bot")).verdict("Active")
	n.Admin.Do("DELETE", "/v1/apikeys/"+created.Text("id"), nil).Want(200, nil)
	b.see("This node needs an API key").lacks("Active").until(`sessionStorage.length === 0`)
}

func TestARivalRootRaisesAnAlarmUntilItIsAcknowledged(t *testing.T) {
	needBrowser(t)
	const alarm = "a rival of the mesh's root"
	p := newProxy(t).serve(nodetest.Founder(t))
	b := newTab(t, p.url)
	p.answer("/v1/root", 200, `{"rivals": [{"number": 1, "id": "9xKe", "acknowledged": true}, {"number": 2, "id": "AHs7"}]}`)
	b.open("").see(alarm, "A second root 2").lacks("A second root 1")
	b.open("#/mesh").see(alarm)
	p.answer("/v1/root", 200, `{"rivals": [{"number": 2, "id": "AHs7", "acknowledged": true}]}`)
	b.open("").see("Agents of this node").lacks(alarm)
}
