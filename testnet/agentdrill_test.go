package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/oauth2"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// These are the drills of docs/agent-keys.md.

const ledgerHost = "ledger.test"

var ledgerToken = client.TokenRequest{Audience: "http://" + ledgerHost}

// agentMachine is a computer that has key files of the agent billing@n2, and no node.
type agentMachine struct {
	cluster
	dir, apiKey string
}

// newAgentMachine has an API key for the agent, and no key files yet.
func (c cluster) newAgentMachine() agentMachine {
	key, err := c.api("n2").CreateAPIKey(c.t.Context(), wire.APIKeyRequest{Scope: "agent:billing"})
	check(c.t, err)
	return agentMachine{c, c.t.TempDir(), key.Key}
}

// copied returns another machine with all that this one has.
func (m agentMachine) copied() agentMachine {
	other := agentMachine{m.cluster, m.t.TempDir(), m.apiKey}
	check(m.t, os.CopyFS(other.dir, os.DirFS(m.dir)))
	return other
}

// agent runs `idmesh agent VERB billing` against a node.
func (m agentMachine) agent(node, verb string, flags ...string) error {
	s, err := m.load()
	check(m.t, err)
	args := append([]string{"agent", verb, "billing", "--node", m.member(node).API, "--api-key", m.apiKey}, flags...)
	if out, err := s.command(m.t.Context(), &member{Node: Node{Home: m.dir}}, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("idmesh agent %s: %w: %s", verb, err, out)
	}
	return nil
}

func (m agentMachine) key() *identity.PrivateKey {
	user, err := keyring.New(m.dir, nil).Open(identitytest.Agent("billing"))
	check(m.t, err)
	key, err := user.Key()
	check(m.t, errors.Join(err, user.Close()))
	return key
}

// vouchAndServe has n1 vouch for a key and its heirs, and gives nodes a service that
// requires that.
func (c cluster) vouchAndServe(key identity.PublicKey, nodes ...string) {
	c.agree()
	s, err := c.load()
	check(c.t, err)
	if out, err := s.command(c.t.Context(), c.member("n1"), "anchor", "issue", "--subject", key.DID(), "--type", "kyb_verified", "--follow").CombinedOutput(); err != nil {
		c.t.Fatalf("issuing the anchor: %v: %s", err, out)
	}
	for _, node := range nodes {
		_, err := c.api(node).PutService(c.t.Context(), "ledger", wire.Service{
			Audience: ledgerToken.Audience, MaxAge: "0s", TokenAlg: "EdDSA",
			Rules: []wire.ServiceRule{{Agents: []string{"billing@n2"}, Anchors: []wire.RequiredAnchor{{Type: "kyb_verified"}}}},
		})
		check(c.t, err)
	}
	c.agree()
}

// awaitGoodAnchors waits until a node lists that many unrevoked anchors about a key.
func (c cluster) awaitGoodAnchors(node string, key identity.PublicKey, want int) {
	c.t.Helper()
	c.eventually(func() error {
		list, err := c.api(node).Anchors(c.t.Context(), key, false)
		good := 0
		for _, a := range list {
			if !a.Revoked {
				good++
			}
		}
		return cmp.Or(err, expect("the number of good anchors about "+key.DID()+" at "+node, good, want))
	})
}

func TestDrillStolenAgentKey(t *testing.T) {
	c, nodes := up(t, 3), []string{"n1", "n2", "n3"}
	ctx, recoveryFile := t.Context(), filepath.Join(t.TempDir(), "billing.recovery")
	owner := c.newAgentMachine()
	check(t, owner.agent("n2", "create", "--recovery-out", recoveryFile))
	c.vouchAndServe(owner.key().Public(), nodes...)

	// The thief rotates twice. The anchor follows him, and every node gives him a token.
	thief := owner.copied()
	stolen := []*identity.PrivateKey{thief.key()}
	for range 2 {
		check(t, thief.agent("n2", "rotate", "--overlap", "24h"))
		stolen = append(stolen, thief.key())
		for _, node := range nodes {
			c.awaitGoodAnchors(node, thief.key().Public(), 1)
		}
	}
	c.agree()
	tokens := map[string][]string{}
	for _, node := range nodes {
		for _, key := range stolen[1:] { // the first of them overlaps
			token, err := c.api(node).AccessToken(ctx, key, ledgerToken)
			check(t, err)
			tokens[node] = append(tokens[node], token.Token)
		}
	}
	checkShutOut := func(nodes ...string) {
		for _, node := range nodes {
			api := c.api(node)
			for _, key := range stolen {
				c.eventually(func() error {
					found, err := api.Resolve(ctx, key.Public().DID(), 0)
					return cmp.Or(err, expect("a stolen key at "+node, string(found.Status)+found.Successor, "revoked"))
				})
				if _, err := api.AccessToken(ctx, key, ledgerToken); err == nil {
					t.Errorf("%s gives the thief a token", node)
				}
			}
			for _, token := range tokens[node] {
				found, err := api.Introspect(ctx, token)
				check(t, cmp.Or(err, expect("whether the thief's token is active at "+node, found.Active, false)))
			}
		}
	}

	// The owner has only the recovery file, and at first the home is down.
	clean := agentMachine{cluster: c, dir: t.TempDir()}
	c.each(c.Stop, "n2")
	check(t, clean.agent("n3", "recover", "--recovery-file", recoveryFile))
	checkShutOut("n1", "n3")
	c.each(c.Start, "n2")
	check(t, clean.agent("n2", "recover", "--recovery-file", recoveryFile))
	checkShutOut(nodes...)
	if err := thief.agent("n2", "rotate"); err == nil || !strings.Contains(err.Error(), "API key is unknown") {
		t.Errorf("the thief's API key gave %v", err)
	}
	for _, node := range nodes {
		c.awaitGoodAnchors(node, clean.key().Public(), 1)
		for _, key := range stolen[1:] {
			c.awaitGoodAnchors(node, key.Public(), 0)
		}
	}
	c.agree()
	for _, node := range nodes {
		_, err := c.api(node).AccessToken(ctx, clean.key(), ledgerToken)
		check(t, err)
	}
}

// callLedger returns the key that the service behind a gate was told of.
func callLedger(ctx context.Context, transport http.RoundTripper, gate *Gate) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, gate.URL+"/invoices", nil)
	if err != nil {
		return "", err
	}
	request.Host = ledgerHost
	answer, err := transport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	return answer.Header.Get("Seen-Key"), errors.Join(expect("the gate's status", answer.StatusCode, http.StatusOK), answer.Body.Close())
}

func TestDrillRotationUnderLoad(t *testing.T) {
	c := up(t, 2)
	ctx, machine := t.Context(), c.newAgentMachine()
	check(t, machine.agent("n2", "create"))
	old := machine.key()
	c.vouchAndServe(old.Public(), "n1")
	ledger := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Seen-Key", r.Header.Get("Idmesh-Key"))
	}))
	defer ledger.Close()
	gate, err := c.StartGate(ctx, "n1", "ledger", ledger.URL)
	check(t, err)
	defer gate.Stop()

	agent, err := c.api("n2").OpenAgent(machine.dir, "billing", nil)
	check(t, err)
	oldToken, err := c.api("n1").AccessToken(ctx, old, ledgerToken)
	check(t, err)
	network := new(http.Transport)
	defer network.CloseIdleConnections()
	// The first caller shares the key files. The others are copies of the agent that still have the old key.
	callers := []http.RoundTripper{
		&oauth2.Transport{Base: network, Source: agent.TokenSource(ctx, c.api("n1"), ledgerToken)},
		&oauth2.Transport{Base: network, Source: oauth2.StaticTokenSource(&oauth2.Token{AccessToken: oldToken.Token})},
		client.SigningTransport(old, network),
	}
	var load sync.WaitGroup
	var stop atomic.Bool
	calls, lastKey := make([]atomic.Int64, len(callers)), make([]atomic.Value, len(callers))
	for i, caller := range callers {
		load.Go(func() {
			for !stop.Load() {
				key, err := callLedger(ctx, caller, gate)
				if err != nil {
					t.Errorf("request %d of caller %d failed: %v", calls[i].Load(), i, err)
					stop.Store(true)
				}
				lastKey[i].Store(key)
				calls[i].Add(1)
			}
		})
	}
	finish := sync.OnceFunc(func() {
		stop.Store(true)
		load.Wait()
	})
	defer finish()
	awaitMoreCalls := func() {
		for i := range calls {
			want := calls[i].Load() + 25
			c.eventually(func() error {
				return expect("whether enough calls were made", stop.Load() || calls[i].Load() >= want, true)
			})
		}
	}

	awaitMoreCalls()
	check(t, machine.agent("n2", "rotate", "--overlap", "10m"))
	c.awaitGoodAnchors("n1", machine.key().Public(), 1)
	awaitMoreCalls()
	finish()
	for i, key := range []*identity.PrivateKey{machine.key(), old, old} {
		check(t, expect(fmt.Sprint("the last key of caller ", i), lastKey[i].Load().(string), key.Public().DID()))
	}

	// Revoking the old key ends its overlap, and does the agent no harm.
	_, err = c.api("n2").RevokeKey(ctx, old)
	check(t, err)
	for _, caller := range callers[1:] {
		c.eventually(func() error {
			_, err := callLedger(ctx, caller, gate)
			return expect("whether the old key is refused", err != nil, true)
		})
	}
	_, err = callLedger(ctx, agent.SigningTransport(network), gate)
	check(t, err)
}
