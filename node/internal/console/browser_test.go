package console_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// patience is for a slow machine. No test that passes waits it out.
const patience = time.Minute

var stopBrowser = func() {}

func TestMain(m *testing.M) {
	defer func() { stopBrowser() }()
	m.Run()
}

func findChromium() string {
	if path := os.Getenv("CHROMIUM"); path != "" {
		return path
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// browser is shared by all tests. It can reach nothing but loopback.
var browser = sync.OnceValues(func() (context.Context, error) {
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium()), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("lang", "en-US"), chromedp.Flag("hide-scrollbars", true),
	)...)
	ctx, _ = chromedp.NewContext(ctx)
	stopBrowser = stop
	return ctx, chromedp.Do(ctx)
})

// needBrowser begins each test that opens a tab.
func needBrowser(t *testing.T) {
	t.Helper()
	t.Parallel()
	const missing = "Chromium is not on PATH, and CHROMIUM does not name it"
	if findChromium() != "" {
		return
	}
	if os.Getenv("CI") == "true" {
		t.Fatal(missing)
	}
	t.Skip(missing)
}

// tab is one user, with storage of its own. Its test fails if the page logs an
// error, breaks its policy, asks another origin, or puts an API key in a URL.
type tab struct {
	t    *testing.T
	ctx  context.Context
	base string // of the console, with a final slash

	mu       sync.Mutex
	allowed  []string // beginnings of URLs
	problems []string
}

func newTab(t *testing.T, base string) *tab {
	t.Helper()
	parent, err := browser()
	if err != nil {
		t.Fatalf("starting Chromium: %v", err)
	}
	b := &tab{t: t, base: base + "/", allowed: []string{base + "/"}}
	ctx, closeTab := chromedp.NewContext(parent, chromedp.WithNewBrowserContext(), chromedp.WithListener(b.observe))
	b.ctx = ctx
	t.Cleanup(func() {
		closeTab()
		for _, problem := range b.takeProblems() {
			t.Error(problem)
		}
	})
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	call(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	b.do(chromedp.EmulateViewport(1200, 800))
	return b
}

func (b *tab) observe(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		url := e.Request.URL + e.Request.URLFragment
		if strings.Contains(url, "idm_") || !slices.ContainsFunc(b.allowed, func(base string) bool { return strings.HasPrefix(url, base) }) {
			b.problems = append(b.problems, "the page asked for "+url)
		}
	case *runtime.EventExceptionThrown:
		b.problems = append(b.problems, "the page threw "+e.ExceptionDetails.Exception.Description)
	case *runtime.EventConsoleAPICalled:
		b.problems = append(b.problems, "the page logged "+e.Args[0].Description)
	case *cdplog.EventEntryAdded:
		// The browser logs each refusal by the API, which the page then explains.
		refusal := e.Entry.Source == "network" && (strings.Contains(e.Entry.URL, "/v1/") || strings.Contains(e.Entry.URL, "/api/"))
		if !refusal && e.Entry.Level != "verbose" {
			b.problems = append(b.problems, "the browser logged "+e.Entry.Text+" "+e.Entry.URL)
		}
	}
}

func (b *tab) allow(base string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.allowed = append(b.allowed, base)
}

func (b *tab) takeProblems() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := b.problems
	b.problems = nil
	return taken
}

func run[T any](b *tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func must[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := run(b, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func call[P, R any](b *tab, command cdp.Command[P, R], params P) R {
	b.t.Helper()
	return must(b, func(ctx context.Context, target *chromedp.Target) (R, error) {
		return cdp.Call(ctx, target, command, params)
	})
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b, chromedp.Steps(steps...))
}

// script fills each %s of a JavaScript expression with a quoted string.
func script(format string, texts ...string) string {
	var quoted []any
	for _, text := range texts {
		literal, _ := json.Marshal(text) // the tests' strings are UTF-8
		quoted = append(quoted, literal)
	}
	return fmt.Sprintf(format, quoted...)
}

// open loads the console afresh, at an address such as "#/mesh".
func (b *tab) open(address string) *tab {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(b.base+address))
	return b
}

// visit follows a link within the console.
func (b *tab) visit(fragment string) *tab {
	b.t.Helper()
	must(b, chromedp.Evaluate[bool](script(`location.hash === %[1]s || new Promise((done) => {
		addEventListener("hashchange", () => done(true), {once: true}); location.hash = %[1]s })`, fragment), chromedp.EvalAwaitPromise))
	return b
}

// until waits for an expression to be true.
func (b *tab) until(format string, texts ...string) *tab {
	b.t.Helper()
	expression := script(format, texts...)
	// Most of the waiting is done in the page, where it costs least.
	wait := `(async () => {
		for (let i = 0; i < 40; i++) {
			if (` + expression + `) return true;
			await new Promise((resume) => setTimeout(resume, 25));
		}
		return false;
	})()`
	nodetest.Eventually(b.t, func() error {
		if holds, err := run(b, chromedp.Evaluate[bool](wait, chromedp.EvalAwaitPromise)); !holds {
			text, _ := run(b, chromedp.Evaluate[string]("document.body.innerText"))
			return errors.Join(err, fmt.Errorf("not true: %s\nthe page says:\n%s", expression, text))
		}
		return nil
	})
	return b
}

// see waits until the page shows each of the texts.
func (b *tab) see(texts ...string) *tab {
	b.t.Helper()
	for _, text := range texts {
		b.until("document.body.innerText.includes(%s)", text)
	}
	return b
}

// seeIn waits until some element of a selector shows a text.
func (b *tab) seeIn(selector, text string) *tab {
	b.t.Helper()
	return b.until("[...document.querySelectorAll(%s)].some((e) => (e.innerText ?? e.textContent).includes(%s))", selector, text)
}

// lacks fails the test if the page shows a text just now.
func (b *tab) lacks(text string) *tab {
	b.t.Helper()
	if page := must(b, chromedp.Evaluate[string]("document.body.innerText")); strings.Contains(page, text) {
		b.t.Errorf("the page says %q:\n%s", text, page)
	}
	return b
}

// named finds what a user would take for a label, in the dialog if one is open.
const named = `[...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a, button, summary, label")]
	.find((e) => e.checkVisibility() && e.innerText.split("\n").some((line) => line.startsWith(%s)))`

// click waits for a link, button or label, and clicks it with the mouse.
func (b *tab) click(label string) *tab {
	b.t.Helper()
	b.until(named, label)
	at := must(b, chromedp.Evaluate[[2]float64](script(`((e) => {
		e.scrollIntoView({block: "center"});
		const box = e.getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(`+named+`)`, label)))
	b.do(chromedp.MouseClickXY(at[0], at[1]))
	return b
}

// fill replaces the text of a field.
func (b *tab) fill(label, text string) *tab {
	b.t.Helper()
	b.until(`((e) => e && (e.focus(), e.select(), true))(`+strings.Replace(named, "a, button, summary, ", "", 1)+`?.control)`, label)
	call(b, input.InsertText, input.InsertTextParams{Text: text})
	return b
}

func (b *tab) keys(keys string) *tab {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
	return b
}

// enterKey answers the dialog that asks for an API key.
func (b *tab) enterKey(apiKey string) *tab {
	b.t.Helper()
	b.seeIn("dialog", "Enter an API key").fill("API key", apiKey).keys(kb.Enter)
	return b.until(`!document.querySelector("input[type=password]")`)
}

func (b *tab) signIn(apiKey string) *tab {
	b.t.Helper()
	return b.click("API key").enterKey(apiKey).see("Forget key")
}
