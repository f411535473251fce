package api_test

import (
	"net/http"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { allowedCallers["GET /v1/services/{name}/metadata"] = anyone }

func TestServiceMetadataShowsNoRules(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Public.Get("/v1/services/ledger/metadata").Refused(404, "not_found", "no service named")
	rules := []JSON{{"agents": []string{"*"}, "scopes": []string{"read"}}}
	n.Admin.Do(http.MethodPut, "/v1/services/ledger", JSON{"audience": "https://ledger.example.org", "rules": rules}).Want(200, nil)
	want := `{"resource":"https://ledger.example.org","resource_name":"ledger","authorization_servers":["` + n.URL() + `"],"bearer_methods_supported":["header"]}` + "\n"
	if got := n.Public.Get("/v1/services/ledger/metadata").Want(200, nil).Body; string(got) != want {
		t.Errorf("got %s", got)
	}
}
