package client_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

var (
	bot              = identitytest.Agent("bot")
	key1, key2, key3 = identitytest.Key("1"), identitytest.Key("2"), identitytest.Key("3")
)

// ok wraps a call that must succeed: ok(c.Status(ctx))(t).
func ok[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func errorOf[T any](_ T, err error) error { return err }

func admin(t *testing.T, n *nodetest.Node) *client.Client {
	t.Helper()
	return ok(client.Local(n.Options.Home))(t)
}

// stranger returns a client of a server that is no node.
func stranger(t *testing.T, handler http.HandlerFunc) *client.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return ok(client.New(server.URL, "secret"))(t)
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func wantRefusal(t *testing.T, err error, status int, code string) {
	t.Helper()
	if e, refused := errors.AsType[*client.Error](err); !refused || e.StatusCode != status || e.Code != code || e.Error() == "" {
		t.Errorf("got %#v, want %d %s", err, status, code)
	}
}

// wantFailure checks for an error that is not a node's refusal.
func wantFailure(t *testing.T, err error, text string) {
	t.Helper()
	if _, refused := errors.AsType[*client.Error](err); err == nil || refused || !strings.Contains(err.Error(), text) {
		t.Errorf("got %#v, want %q", err, text)
	}
}

func TestNew(t *testing.T) {
	for _, url := range []string{"", "127.0.0.1:7420", "ftp://host", "http://", "http://host?api_key=x", "http://host/?", "http://host/#top", "http://a b"} {
		wantFailure(t, errorOf(client.New(url, "")), "is not a node's URL")
	}
	if url := ok(client.New(" https://host/idmesh/\n", ""))(t).URL(); url != "https://host/idmesh" {
		t.Errorf("got %q", url)
	}
}

func TestLocal(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	c := admin(t, n)
	wantRefusal(t, errorOf(c.WithAPIKey("").APIKeys(t.Context())), 401, "unauthorized")
	ok(c.APIKeys(t.Context()))(t)
	ok(ok(client.New(n.URL()+"/", n.APIKey("admin")+"\r\n"))(t).APIKeys(t.Context()))(t)

	for _, home := range []string{n.Stop().Options.Home, n.Path("absent")} {
		if _, err := client.Local(home); !errors.Is(err, client.ErrNotRunning) {
			t.Errorf("%s: got %v", home, err)
		}
	}
}

func TestNoRedirectIsFollowed(t *testing.T) {
	elsewhere := stranger(t, func(_ http.ResponseWriter, r *http.Request) {
		t.Errorf("it was followed, with the key %q", r.Header.Get("X-API-Key"))
	})
	for _, status := range []int{http.StatusFound, http.StatusTemporaryRedirect} {
		c := stranger(t, http.RedirectHandler(elsewhere.URL(), status).ServeHTTP)
		wantFailure(t, errorOf(c.Status(t.Context())), http.StatusText(status))
		wantFailure(t, errorOf(c.WithAPIKey("other").RevokeKey(t.Context(), key1)), http.StatusText(status))
	}
}

func TestAnotherProgramsAnswerIsNoRefusal(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{400, "Client sent an HTTP request to an HTTPS server.", "must begin with https://"},
		{502, "<html>", "502 Bad Gateway, and not as an idmesh node"},
		{404, `{"detail":"Not Found"}`, "404 Not Found, and not as an idmesh node"},
		{504, `{"error":"upstream timed out"}`, "504 Gateway Timeout, and not as an idmesh node"},
		{200, "<html>", "does not answer as an idmesh node"},
	} {
		wantFailure(t, errorOf(stranger(t, answering(c.status, c.body)).Status(t.Context())), c.want)
	}
}

func TestUsersTextStaysInItsPlaceInThePath(t *testing.T) {
	t.Parallel()
	c := admin(t, nodetest.Founder(t))
	for _, text := range []string{".", "..", "../status", "a?b", "a#b", "100%", "a b", "\xff"} {
		wantRefusal(t, errorOf(c.Resolve(t.Context(), text, 0)), 400, "invalid")
		wantRefusal(t, errorOf(c.Identity(t.Context(), text)), 400, "invalid")
		wantRefusal(t, errorOf(c.Promote(t.Context(), text)), 404, "not_found")
		wantRefusal(t, errorOf(c.RemoveTrust(t.Context(), text)), 404, "not_found")
		wantRefusal(t, errorOf(c.RevokeAPIKey(t.Context(), text)), 404, "not_found")
	}
}
