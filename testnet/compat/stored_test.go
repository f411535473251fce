//go:build compat

package compat

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/testnet"
)

// storedData is what a release wrote for the founder of a mesh, and what it said
// of that. The other nodes and the chain are gone, so nothing can fill a gap.
type storedData struct {
	*cluster
	release *release
	session *session // that filled the home
	answers []answer

	stoppedHome, killedHome, backup string
}

// data is made by the first test that needs it.
func (r *release) data(t *testing.T) *storedData {
	r.filling.Do(func() { r.stored = r.fillHome(t) })
	if r.stored == nil {
		t.Fatalf("release %s could not fill a home; see the first failure", r.name)
	}
	return r.stored
}

// fillHome writes through the release's own command and Go client.
func (r *release) fillHome(t *testing.T) *storedData {
	ctx := t.Context()
	dir, err := os.MkdirTemp(scratch, r.name)
	must(t, err)
	c := newClusterIn(t, filepath.Join(dir, "net"), r.testnet, r.version, r.version, r.version)
	n1 := c.nodes[0]
	d := &storedData{
		cluster: c, release: r, session: newSession(t, filepath.Join(dir, "user"), r.version, n1),
		stoppedHome: filepath.Join(dir, "stopped"), killedHome: filepath.Join(dir, "killed"), backup: filepath.Join(dir, "backup.zip"),
	}
	c.configure(t, n1, allowLogin)
	for _, other := range c.nodes[1:] {
		must(t, newSession(t, t.TempDir(), r.version, other).run(ctx, []cliStep{{line: "agent create guest"}}))
	}
	must(t, c.Wait(ctx, patience))
	must(t, d.session.run(ctx, cliSteps))
	must(t, r.checkGoClient(t, n1))
	must(t, eventually(ctx, func() error {
		status, err := adminOf(t, n1).Status(ctx)
		if err == nil && status.Chains[0].Queued+status.Chains[0].Submitted+status.Chains[0].Confirmed > 0 {
			err = errors.New("the chain's jobs are not final")
		}
		return err
	}))
	d.answers = askEverything(t, n1, d.session.kept)

	_, err = run(ctx, dir, r.idmesh, "backup", d.backup, "--home", n1.Home)
	must(t, errors.Join(err, c.Kill(ctx, n1.Name), c.Down(ctx), copyHome(n1.Home, d.killedHome)))
	must(t, errors.Join(c.start(ctx, n1.Name, r.version), c.Stop(ctx, n1.Name), copyHome(n1.Home, d.stoppedHome)))
	return d
}

// askEverything reads all that a node holds, following its own lists. kept has the
// values that [cliSteps] kept.
func askEverything(t *testing.T, node testnet.Node, kept map[string]string) (answers []answer) {
	ask := func(status int, q question) any {
		a, err := q.ask(t.Context(), node)
		must(t, err)
		if a.status != status {
			t.Fatalf("%s: want status %d, got %d: %v", q.path, status, a.status, a.value)
		}
		answers = append(answers, a)
		return a.value
	}
	get := func(path string, ignore ...string) any {
		return ask(http.StatusOK, question{path: path, ignore: ignore})
	}
	some := func(value any, path string) []string {
		texts := textsAt(value, path)
		if len(texts) == 0 {
			t.Fatalf("no %s in %v", path, value)
		}
		return slices.Compact(slices.Sorted(slices.Values(texts)))
	}

	// A node may write at its start, so its own log is held to its records' effects.
	get("/v1/status", "version", "peers", "catching_up", "chains", "digest", "records", "height", "known_height", "heads")
	get("/v1/chains", "state", "warnings", "balance", "balance_units", "low_funds", "checked_at")
	get("/v1/peers", "connected", "addresses")
	get("/v1/revocations", "issued_at", "catching_up", "next", "reset", "signature")
	for _, path := range []string{
		"/v1/trust", "/v1/apikeys", "/.well-known/jwks.json", "/v1/chains/base/mints", "/api/v1/events", "/api/v1/intents/go.intent/events",
		"/v1/resolve/guest@globex", "/v1/resolve/guest@n3", "/bankon/identity/buyer",
	} {
		get(path)
	}
	get("/v1/credentials/"+kept["ANCHOR"], "proof.created", "proof.proofValue")
	ask(http.StatusOK, question{path: "/v1/whoami", apiKey: kept["AGENT_KEY"]})
	ask(http.StatusUnauthorized, question{path: "/v1/whoami", apiKey: kept["REVOKED_KEY"]})

	agents := get("/api/v1/agents")
	for _, key := range slices.Concat(some(agents, "did"), some(agents, "previous_keys"), some(agents, "address")) {
		get("/v1/resolve/" + key)
	}
	for _, agent := range some(agents, "agent_id") {
		get("/v1/agents/" + agent + "/history")
	}
	for _, agent := range []string{"billing", "buyer", "go.wallet"} {
		entries := get("/v1/vault/" + agent)
		for _, name := range some(entries, "entries.name") {
			a, err := question{path: "/v1/vault/" + agent + "/get", body: fmt.Sprintf(`{"name": %q}`, name)}.ask(t.Context(), node)
			must(t, err)
			answers = append(answers, a) // a refusal, for an entry that only the node may use
		}
		get("/v1/vault/"+agent+"/audit", "next")
	}
	for _, id := range some(get("/v1/anchors/export?include=expired,untrusted,unpublished"), "anchors.attestation.anchor_id") {
		get("/v1/revocations/" + id)
	}
	return answers
}

// copyHome replaces the folder to.
func copyHome(from, to string) error {
	if err := os.RemoveAll(to); err != nil {
		return err
	}
	_, err := tool(context.Background(), ".", "cp", "-Rp", from, to)
	return err
}

func (d *storedData) home() string { return d.nodes[0].Home }

// restore has v replace the home by a backup.
func (d *storedData) restore(ctx context.Context, v version, backup string) error {
	if err := os.RemoveAll(d.home()); err != nil {
		return err
	}
	return d.commandsOf(v).run(ctx, []cliStep{{line: "restore " + backup, local: true}})
}

// confirmRestore does what the manual asks of an admin after a restore.
func (d *storedData) confirmRestore(ctx context.Context, v version) error {
	var steps []cliStep
	for _, a := range d.answers {
		for _, id := range textsAt(a.value, "api_keys.id") {
			steps = append(steps, cliStep{line: "apikey confirm " + id, local: true})
		}
	}
	if v.hasFlag(ctx, "doctor", "--accept-loss") {
		steps = append(steps, cliStep{line: "doctor --accept-loss", local: true})
	}
	return d.commandsOf(v).run(ctx, steps)
}

func (d *storedData) commandsOf(v version) *session {
	return &session{d.session.dir, v, d.nodes[0], map[string]string{}, names{}}
}

// serving runs the home with v for the length of use.
func (d *storedData) serving(ctx context.Context, v version, use func() error) error {
	if err := d.start(ctx, "n1", v); err != nil {
		return err
	}
	return errors.Join(use(), d.Stop(context.WithoutCancel(ctx), "n1"))
}

// checkWhole requires v to give all the release's answers from the home.
func (d *storedData) checkWhole(ctx context.Context, v version) error {
	return d.serving(ctx, v, func() error { return checkAnswers(ctx, d.nodes[0], d.answers, d.release.corrected) })
}

// checkUsable requires the home to be whole at v's first start and at its second,
// and the keys in it to work: the agents' files, the issuer's and the wallets'.
func (d *storedData) checkUsable(ctx context.Context, v version) error {
	for _, start := range []string{"first", "second"} {
		if err := d.checkWhole(ctx, v); err != nil {
			return fmt.Errorf("at the %s start: %w", start, err)
		}
	}
	return d.serving(ctx, v, func() error {
		return d.commandsOf(v).run(ctx, []cliStep{
			{line: "agent rotate keeper", local: true, want: `{"status": "active"}`},
			{line: "agent rotate guarded --passphrase-file passphrase.txt", local: true, want: `{"status": "active"}`},
			{line: "anchor revoke --anchor-id " + d.session.kept["ANCHOR"]},
			{line: "agent revoke-wallet buyer --operator-key operator.key", want: `{"revoked": true}`},
			{line: "vault verify-sig --user dexter", want: `{"ok": true}`},
			{line: "agent create newcomer", local: true, want: `{"status": "active"}`},
		})
	})
}

func TestStoredData(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		d := r.data(t)
		t.Logf("%d answers", len(d.answers))
		for name, home := range map[string]string{"home": d.stoppedHome, "home after a kill": d.killedHome} {
			t.Run(name, func(t *testing.T) {
				must(t, copyHome(home, d.home()))
				must(t, d.checkUsable(t.Context(), current))
			})
		}
		t.Run("backup", func(t *testing.T) {
			must(t, d.restore(t.Context(), current, d.backup))
			must(t, d.confirmRestore(t.Context(), current))
			must(t, d.checkUsable(t.Context(), current))
		})
	})
}

// Each case is a migration that loses or changes one thing.
func TestStoredDataCanFail(t *testing.T) {
	ctx, r := t.Context(), latest()
	d := r.data(t)
	for _, test := range []struct{ change, finds string }{
		{"trust remove n2", "/v1/trust: .issuers: want 2 entries"},
		{"apikey create --scope admin", "/v1/apikeys"},
		{"vault put billing openai:key --file passphrase.txt", "want correct horse, got battery staple"},
		{"peer unblock globex", ".blocked: want true"},
		{"anchor revoke --anchor-id " + d.session.kept["ANCHOR"], ".revoked: want false"},
		{"agent revoke keeper", ".status: want active, got revoked"},
	} {
		must(t, copyHome(d.stoppedHome, d.home()))
		must(t, d.serving(ctx, r.version, func() error { return d.commandsOf(r.version).run(ctx, []cliStep{{line: test.change, local: true}}) }))
		mustFail(t, d.checkUsable(ctx, r.version), test.finds)
	}
	must(t, copyHome(d.stoppedHome, d.home()))
	must(t, os.RemoveAll(filepath.Join(d.home(), "VAULT", "USERS", "keeper")))
	mustFail(t, d.checkUsable(ctx, r.version), "agent rotate keeper")
}
