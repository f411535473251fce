package api_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// sdkDifference is where a node answers otherwise than OpenIntent's server did.
type sdkDifference struct {
	why    string
	status int
	want   func(recorded any) any // nil for a refusal
}

// sdkDifferences is by place in the transcript. docs/compatibility.md lists them.
var sdkDifferences = map[int]sdkDifference{
	5:  {"RFC-0016: a change of status raises the version", 200, func(r any) any { return JSON(r.(map[string]any)).With(JSON{"version": 2}) }},
	7:  {"a challenge's signature is checked", 403, nil},
	8:  {"an agent with no key has no identity", 404, nil},
	9:  {"an unknown agent has no identity", 404, nil},
	10: {"nothing verifies for an agent with no key", 404, nil},
	11: {"a rotation's signature is checked", 403, nil},
	16: {"?did= is a filter, and needs a DID", 400, nil},
	18: {"the path is a route, for DELETE", 405, nil},
	20: {"registering again is no crash", 200, func(any) any { return JSON{"status": "active", "capabilities": []string{"billing"}} }},
	21: {"registering a key needs an API key", 401, nil},
	22: {"a bad proof is refused", 403, nil},
	23: {"events are kept under any id", 200, func(any) any { return JSON{"intent_id": "none", "event_type": "x"} }},
	24: {"events are kept under any id", 200, func(any) any { return []JSON{{"event_type": "x"}} }},
	25: {"the event with a bad proof was not stored", 200, func(r any) any { return r.([]any)[1:] }},
}

// sdkFresh matches the values that are new in each run: times, ids and challenges.
var sdkFresh = regexp.MustCompile(`"\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)?"|"[0-9a-f-]{36}"|"[\w-]{43}"`)

func TestOpenIntentTranscript(t *testing.T) {
	t.Parallel()
	var steps []struct {
		Method   string `json:"method"`
		Path     string `json:"path"`
		Keyed    *bool  `json:"api_key_sent"`
		Request  string `json:"request_body"`
		Status   int    `json:"status"`
		Response string `json:"response_body"`
	}
	if err := json.Unmarshal(identitytest.Vectors(t, "openintent/http_transcript.json"), &steps); err != nil || len(steps) != 26 {
		t.Fatalf("%d steps, %v", len(steps), err)
	}
	n := nodetest.New(t)
	n.Options.Config.API.PrivateReads = true // as on OpenIntent's server
	n.Init("n1", "").Start()
	var ours []string // the recorded id of the intent or challenge, then this run's
	for i, step := range steps {
		caller, swap := n.Admin, strings.NewReplacer(ours...)
		if step.Keyed != nil && !*step.Keyed {
			caller = n.Public
		}
		a := caller.Do(step.Method, swap.Replace(step.Path), swap.Replace(step.Request))
		var recorded map[string]any
		_ = json.Unmarshal([]byte(step.Response), &recorded) // lists and text hand out nothing
		for _, field := range []string{"id", "challenge"} {
			if theirs, ok := recorded[field].(string); ok && a.Status == 200 {
				ours = append(ours, theirs, a.Text(field))
			}
		}
		var want any
		if step.Status == 200 { // an error's wording is each server's own
			if err := json.Unmarshal(sdkFresh.ReplaceAll([]byte(step.Response), []byte(`"fresh"`)), &want); err != nil {
				t.Fatal(err)
			}
		}
		if d, differs := sdkDifferences[i]; differs {
			t.Logf("step %d differs: %s", i, d.why)
			if step.Status = d.status; d.want != nil {
				want = d.want(want)
			} else {
				want = nil
			}
		}
		a.Body = sdkFresh.ReplaceAll(a.Body, []byte(`"fresh"`))
		a.Want(step.Status, want)
	}
}
