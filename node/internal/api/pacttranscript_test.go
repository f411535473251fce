package api_test

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// pactExchange is a request to Pact's own registry, and what that answered.
type pactExchange struct {
	Name, Method, Path string
	KeySent            bool   `json:"api_key_sent"`
	Request            string `json:"request_body"`
	Status             int
	Response           string `json:"response_body"`
}

// pactRefusals are the exchanges that a node refuses and Pact's registry does not.
var pactRefusals = map[string]struct {
	status int
	cause  string
}{
	"expired":             {400, "in the past"},
	"unicode and numbers": {400, "beyond 2^53"},
	"unknown type":        {400, "anchor_type"},
	"array payload":       {400, "must be a JSON object"},
	"string payload":      {400, "must be a JSON object"},
	"short subject":       {400, "subject_signer_public_key_b58"},
	"by-subject unknown":  {400, "the subject"}, // which is not 32 bytes
	"revoke unknown":      {404, "no such anchor"},
}

var firstRevocation = JSON{"revoked_at_ms": 1, "reason": "first"}

// pactChanges turn Pact's answer into a node's, for the other exchanges that differ.
var pactChanges = map[string]func(want JSON){
	// A status has the two null fields of Pact's manual.
	"status unrevoked": func(want JSON) { want["revoked_at_ms"], want["reason"] = nil, nil },
	// Revoking twice gives the first revocation, and that is also the one listed.
	"revoke again": func(want JSON) { maps.Copy(want["revocation"].(map[string]any), firstRevocation) },
	"by-subject": func(want JSON) {
		list := want["anchors"].([]any)
		maps.Copy(list[len(list)-1].(map[string]any), firstRevocation)
	},
}

// pactReplay knows which of the node's anchors stands for each of Pact's.
type pactReplay struct {
	*testing.T
	node   *nodetest.Node
	issued map[string]JSON // by Pact's id: the fields that depend on the time of issue
}

// TestPactTranscript replays a session with Pact's registry against a node that
// has adopted its keys. Beyond the two tables above, an error is a JSON sentence
// in the node's own words, a null name or method is left out, and / is the console.
func TestPactTranscript(t *testing.T) {
	t.Parallel()
	var transcript []pactExchange
	if err := json.Unmarshal(identitytest.Vectors(t, "pact/http_transcript.json"), &transcript); err != nil || len(transcript) != 49 {
		t.Fatalf("%d exchanges, %v", len(transcript), err)
	}
	n := nodetest.New(t).Init("n1", "")
	keys := node.PactKeys{Issuer: identitytest.Key("upstream-research pact test issuer"), APIKey: "dev-api-key"}
	if err := node.Adopt(t.Context(), n.Options, keys); err != nil {
		t.Fatal(err)
	}
	r := pactReplay{t, n.Start(), map[string]JSON{}}
	for _, e := range transcript {
		switch refusal, refused := pactRefusals[e.Name]; {
		case e.Name == "root":
		case refused:
			r.send(e).Refused(refusal.status, map[int]string{400: "invalid", 404: "not_found"}[refusal.status], refusal.cause)
			if e.Name == "unicode and numbers" { // the rest of it is signed as Pact does
				e.Request = strings.Replace(e.Request, "9007199254740993", "9007199254740992", 1)
				r.compare(e)
			}
		case e.Status >= 400:
			r.send(e).Want(e.Status, nil)
		default:
			r.compare(e)
		}
	}
}

func (r pactReplay) send(e pactExchange) nodetest.Answer {
	for theirs, ours := range r.issued {
		ids := strings.NewReplacer(theirs, ours["anchor_id"].(string))
		e.Path, e.Request = ids.Replace(e.Path), ids.Replace(e.Request)
	}
	if e.Name == "too large" { // the transcript leaves the body out
		e.Request = `{"payload":{"a":"` + strings.Repeat("x", 70_000) + `"}}`
	}
	caller := r.node.Public
	if e.KeySent {
		caller = caller.WithKey("dev-api-key")
	}
	return caller.Do(e.Method, e.Path, e.Request)
}

func (r pactReplay) compare(e pactExchange) {
	var want JSON
	if err := json.Unmarshal([]byte(e.Response), &want); err != nil {
		r.Fatalf("%s: %v", e.Name, err)
	}
	if change := pactChanges[e.Name]; change != nil {
		change(want)
	}
	got := r.send(e).Want(e.Status, nil)
	if theirs, ok := want["anchor_attestation"].(map[string]any); ok {
		r.pair(theirs, got)
		r.translate(theirs)
		if ours := got.At("anchor_attestation").(map[string]any); len(ours) != len(theirs) {
			r.Errorf("%s: got %s, want the fields of %v", e.Name, got.Body, theirs)
		}
	}
	if theirs, ok := want["revocation"].(map[string]any); ok {
		theirs["anchor_id"] = r.issued[theirs["anchor_id"].(string)]["anchor_id"]
	}
	if list, ok := want["anchors"].([]any); ok {
		list = slices.DeleteFunc(list, func(a any) bool { return r.issued[a.(map[string]any)["anchor_id"].(string)] == nil })
		for _, theirs := range list {
			r.translate(theirs.(map[string]any))
		}
		want["anchors"] = list
	}
	got.Want(e.Status, want)
}

// pair checks the node's anchor, and takes it to stand for Pact's.
func (r pactReplay) pair(theirs map[string]any, got nodetest.Answer) {
	entries, err := anchors.ParseFile(got.Body)
	if err != nil || entries[0].Err != nil {
		r.Fatalf("%s does not verify: %v, %v", got.Body, entries, err)
	}
	a := entries[0].Attestation
	r.issued[theirs["anchor_id"].(string)] = JSON{
		"anchor_id": a.ID.String(), "revocation_ref": "revocation:" + a.ID.String(),
		"issued_at_ms": a.IssuedAt.UnixMilli(), "signature_b58": got.Text("anchor_attestation.signature_b58"),
	}
	time.Sleep(time.Until(a.IssuedAt.Add(time.Millisecond))) // so that the next is the newer
}

func (r pactReplay) translate(theirs map[string]any) {
	maps.Copy(theirs, r.issued[theirs["anchor_id"].(string)])
	maps.DeleteFunc(theirs, func(field string, value any) bool {
		return value == nil && (field == "display_name" || field == "verification_method")
	})
}
