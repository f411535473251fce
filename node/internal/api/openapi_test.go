package api_test

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/internal/openapi"
)

func init() { allowedCallers["GET /openapi.json"] = anyone }

// TestMain requires that the tests, between them, have held a success of every
// operation to /openapi.json. It cannot ask that of only some of the tests.
func TestMain(m *testing.M) {
	chosen := func(name string) bool { return flag.Lookup("test."+name).Value.String() != "" }
	if m.Run() != 0 || slices.ContainsFunc([]string{"run", "skip", "list", "fuzz"}, chosen) {
		return
	}
	if left, err := nodetest.Unanswered(); err != nil || len(left) > 0 {
		fmt.Printf("FAIL: no test has a nodetest.Caller succeed at %q (%v)\n", left, err)
		os.Exit(1)
	}
}

func servedDocument(t *testing.T) *openapi3.T {
	t.Helper()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	doc, err := openapi3.NewLoader().LoadFromData(n.Public.Get("/openapi.json").Want(200, nil).Body)
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestTheDescriptionIsValidAndHasWords(t *testing.T) {
	t.Parallel()
	doc := servedDocument(t)
	if err := doc.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, item := range doc.Paths.Map() {
		for _, op := range item.Operations() {
			if op.OperationID == "" || op.Summary == "" || op.Description == "" {
				t.Errorf("%+v lacks an id, a summary or a description", op)
			}
			for _, p := range op.Parameters {
				if p.Value.Description == "" {
					t.Errorf("%s does not say what %s is", op.OperationID, p.Value.Name)
				}
			}
		}
	}
}

// allowedCallers is what TestScopes finds true of a node.
func TestTheDescriptionHasEachRouteWithItsAccess(t *testing.T) {
	t.Parallel()
	access := map[string]string{
		anyone: "open", readers: "read", anyKey: "key", agent: "agent", "own other admin": "agent", issuers: "issuer", admins: "admin",
	}
	unseen := map[string]string{}
	for route, callers := range allowedCallers {
		unseen[openapi.Path(route)] = callers
	}
	for path, item := range servedDocument(t).Paths.Map() {
		for method, op := range item.Operations() {
			route := method + " " + path
			callers, ok := unseen[route]
			if delete(unseen, route); !ok || op.Extensions["x-access"] != access[callers] {
				t.Errorf("%s is described as %v, and it allows %q", route, op.Extensions["x-access"], callers)
			}
			keyless := len(*op.Security) == 0 || len((*op.Security)[0]) == 0 || (*op.Security)[0]["oracleToken"] != nil
			if keyless != (callers == anyone || callers == readers) {
				t.Errorf("%s has the security %v, and it allows %q", route, *op.Security, callers)
			}
		}
	}
	if len(unseen) > 0 {
		t.Errorf("%q are not described", slices.Sorted(maps.Keys(unseen)))
	}
}

// A Caller reads to the end of an answer, and this one has none.
func TestTheStreamIsAsDescribed(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n.URL()+"/v1/watch", nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	if err := nodetest.Conforms(req, nil, nodetest.Answer{Status: resp.StatusCode, Header: resp.Header}); err != nil {
		t.Fatal(err)
	}
	n.Admin.Register("bot", key1)
	anchor := n.Admin.Issue(key1)
	for lines := bufio.NewScanner(resp.Body); lines.Scan(); {
		if data, ok := bytes.CutPrefix(lines.Bytes(), []byte("data: ")); ok {
			if err := nodetest.ConformsAs("Change", data); err != nil {
				t.Error(err)
			}
			if strings.Contains(lines.Text(), anchor) {
				return
			}
		}
	}
	t.Error("the stream ended before the anchor's event")
}
