package client_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func registered(t *testing.T, c *client.Client, dir string) *client.Agent {
	t.Helper()
	a := ok(c.OpenAgent(dir, "bot", nil))(t)
	ok(a.Register(t.Context()))(t)
	return a
}

// wantHeard checks that the mesh takes what an agent signs.
func wantHeard(t *testing.T, c *client.Client, a *client.Agent) {
	t.Helper()
	ok(c.Verify(t.Context(), "bot", ok(a.Sign("ping", nil))(t), 0))(t)
}

// deaf delivers a rotation and loses its answer.
type deaf struct{ http.RoundTripper }

func (d deaf) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := d.RoundTripper.RoundTrip(req)
	if err == nil && strings.HasSuffix(req.URL.Path, "/rotate") {
		return nil, errors.Join(io.ErrUnexpectedEOF, resp.Body.Close())
	}
	return resp, err
}

func TestAnAgentKeepsItsKey(t *testing.T) {
	t.Parallel()
	n, dir := nodetest.Founder(t), t.TempDir()
	c := admin(t, n)
	first := registered(t, c, dir)
	// A later start needs no API key, and writes nothing.
	n.Unchanged(func() { wantHeard(t, c, registered(t, c.WithAPIKey(""), dir)) })

	ok(registered(t, c, dir).Rotate(t.Context()))(t)
	wantHeard(t, c, first)

	wrongDir := ok(c.OpenAgent(t.TempDir(), "bot", nil))(t)
	wantRefusal(t, errorOf(wrongDir.Register(t.Context())), 409, "already_registered")
	wantFailure(t, errorOf(c.OpenAgent("", "bot", nil)), "needs a folder")
	wantFailure(t, errorOf(c.OpenAgent(dir, "../bot", nil)), "agent id")

	check(first.Revoke(t.Context()))
	wantRefusal(t, errorOf(first.Register(t.Context())), 409, "conflict")
	if _, err := ok(c.WithAPIKey("").OpenAgent(dir, "bot", nil))(t).Register(t.Context()); err == nil || !strings.Contains(err.Error(), "is revoked") {
		t.Errorf("got %v", err)
	}
}

func TestAPassphraseProtectsTheKey(t *testing.T) {
	t.Parallel()
	c, dir := ok(client.New("http://127.0.0.1:1", ""))(t), t.TempDir()
	saying := func(text string) func() ([]byte, error) {
		return func() ([]byte, error) { return []byte(text), nil }
	}
	ok(ok(c.OpenAgent(dir, "bot", saying("correct horse")))(t).Sign("ping", nil))(t)
	if _, err := c.OpenAgent(dir, "bot", nil); !errors.Is(err, vault.ErrNeedsPassphrase) {
		t.Errorf("with no passphrase: %v", err)
	}
	if _, err := c.OpenAgent(dir, "bot", saying("wrong horse")); !errors.Is(err, vault.ErrWrongMaster) {
		t.Errorf("with the wrong one: %v", err)
	}
}

func TestARotationWhoseAnswerIsLost(t *testing.T) {
	t.Parallel()
	for name, next := range map[string]func(*testing.T, *client.Client, *client.Agent){
		"is repeated": func(t *testing.T, c *client.Client, a *client.Agent) {
			ok(a.Rotate(t.Context()))(t)
			wantHeard(t, c, a)
		},
		"is completed at the next start": func(t *testing.T, c *client.Client, a *client.Agent) {
			ok(a.Register(t.Context()))(t)
			wantHeard(t, c, a)
		},
		"does not survive a revocation": func(t *testing.T, c *client.Client, a *client.Agent) {
			check(a.Revoke(t.Context()))
			wantRefusal(t, errorOf(c.Identity(t.Context(), "bot")), 404, "key_revoked")
		},
	} {
		t.Run(name, func(t *testing.T) {
			n, dir := nodetest.Founder(t), t.TempDir()
			c, lossy := admin(t, n), admin(t, n)
			lossy.HTTP.Transport = deaf{lossy.HTTP.Transport}
			wantFailure(t, errorOf(registered(t, lossy, dir).Rotate(t.Context())), "unexpected EOF")
			next(t, c, ok(c.OpenAgent(dir, "bot", nil))(t))
			if got := ok(c.Resolve(t.Context(), "bot", 0))(t).Agents[0].PreviousKeys; len(got) != 1 {
				t.Errorf("the earlier keys are %q", got)
			}
		})
	}
}

func TestARefusedRotationLeavesTheAgentWorking(t *testing.T) {
	t.Parallel()
	c, dir := admin(t, nodetest.Founder(t)), t.TempDir()
	registered(t, c, dir)
	a := ok(c.WithAPIKey("").OpenAgent(dir, "bot", nil))(t)
	wantRefusal(t, errorOf(a.Rotate(t.Context())), 401, "unauthorized")
	ok(a.Register(t.Context()))(t)
	wantHeard(t, c, a)
	check(a.Revoke(t.Context()))
}

func TestRevokingAfterAThiefHasRotatedIsNoSuccess(t *testing.T) {
	t.Parallel()
	c, dir := admin(t, nodetest.Founder(t)), t.TempDir()
	a := registered(t, c, dir)
	user := ok(keyring.New(dir, nil).Open(bot))(t)
	stolen := ok(user.Key())(t)
	check(user.Close())
	ok(c.Rotate(t.Context(), bot, stolen, key1, time.Time{}))(t)
	wantFailure(t, a.Revoke(t.Context()), "has moved on to "+key1.Public().DID())
}

func TestARotationMadeWithNoNodeInReach(t *testing.T) {
	t.Parallel()
	c, dir := admin(t, nodetest.Founder(t)), t.TempDir()
	a := registered(t, c, dir)
	user := ok(keyring.New(dir, nil).Open(bot))(t)
	check(errors.Join(user.Rotate(time.Now(), false), user.Rotate(time.Now(), true), user.Close()))

	for _, err := range []error{errorOf(a.Register(t.Context())), errorOf(a.Rotate(t.Context()))} {
		if err == nil || !strings.Contains(err.Error(), "a rotation that is not published") {
			t.Errorf("got %v", err)
		}
	}
	if err := a.Revoke(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantRefusal(t, errorOf(c.Identity(t.Context(), "bot")), 404, "key_revoked")
	if left := ok(keyring.New(dir, nil).ListUnpublished())(t); len(left) > 0 {
		t.Errorf("%v could still be published", left)
	}
	wantRefusal(t, ok(c.OpenAgent(t.TempDir(), "bot", nil))(t).Revoke(t.Context()), 404, "not_found")
}

func TestAnOldKeySignsOnlyItsRotation(t *testing.T) {
	t.Parallel()
	c, dir := admin(t, nodetest.Founder(t)), t.TempDir()
	check(ok(keyring.New(dir, nil).Create(bot, false, time.Now().AddDate(-2, 0, 0)))(t).Close())
	a := registered(t, c, dir)
	for _, err := range []error{errorOf(a.Sign("ping", nil)), errorOf(a.Login(t.Context(), c, "service"))} {
		if !errors.Is(err, keyring.ErrExpired) {
			t.Errorf("got %v", err)
		}
	}
	ok(a.Rotate(t.Context()))(t)
	wantHeard(t, c, a)
}

func TestSigningWhileRotating(t *testing.T) {
	t.Parallel()
	c := admin(t, nodetest.Founder(t))
	a := registered(t, c, t.TempDir())
	var all errgroup.Group
	for range 4 {
		all.Go(func() error { return errorOf(a.Rotate(t.Context())) })
		all.Go(func() error {
			signed, err := a.Sign("ping", nil)
			if err == nil {
				_, _, err = identity.VerifyEvent(signed)
			}
			return err
		})
	}
	check(all.Wait())
	wantHeard(t, c, a)
}
