package client_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

func TestANodeThatIgnoresMembershipMaxAgeGivesNoYes(t *testing.T) {
	t.Parallel()
	// It answers with the status that the query names, and as a node that lacks the parameter.
	earlier := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status := map[bool]string{true: "revoked", false: "active"}[strings.HasSuffix(r.URL.Path, "revoked")]
		_, _ = w.Write([]byte(`{"status":"` + status + `","valid":true,"key_status":"active"}`))
	}))
	defer earlier.Close()
	plain := ok(client.New(earlier.URL, ""))(t)
	strict := plain.WithMembershipMaxAge(time.Minute).WithAPIKey("key")

	if found := ok(plain.Resolve(t.Context(), "bot", 0))(t); found.Status != identity.Active {
		t.Errorf("without the option, got %s", found.Status)
	}
	if found, err := strict.Resolve(t.Context(), "bot", 0); err == nil || !strings.Contains(err.Error(), "upgrade") || found.Status != "" {
		t.Errorf("got %q, %v", found.Status, err)
	}
	if verdict, err := strict.VerifyEvent(t.Context(), []byte("{}"), ""); err == nil || verdict.Valid {
		t.Errorf("got %+v, %v", verdict, err)
	}
	if found := ok(strict.Resolve(t.Context(), "revoked", 0))(t); found.Status != identity.Revoked {
		t.Errorf("a revocation holds at any age, but got %s", found.Status)
	}
}
