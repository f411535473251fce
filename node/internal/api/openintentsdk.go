package api

import (
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// This file holds what OpenIntent's Python SDK needs beyond the RFCs.

// sdkTimeLayout is RFC 3339 as Python 3.10's datetime.fromisoformat reads it:
// with no "Z", and with three or six digits of a second.
const sdkTimeLayout = "2006-01-02T15:04:05.000000-07:00"

// sdkBody is a body whose times are written in [sdkTimeLayout].
type sdkBody struct{ body any }

var sdkTimes = json.WithMarshalers(json.MarshalToFunc(func(enc *jsontext.Encoder, t time.Time) error {
	return enc.WriteToken(jsontext.String(t.UTC().Format(sdkTimeLayout)))
}))

func (b sdkBody) MarshalJSONTo(enc *jsontext.Encoder) error {
	return json.MarshalEncode(enc, b.body, sdkTimes)
}

// withSDKTimes makes routes answer with an [sdkBody] to the calls that want one.
func withSDKTimes(routes []route, wanted func(*call) bool) []route {
	for i, r := range routes {
		routes[i].handle = func(c *call) (int, any, error) {
			status, body, err := r.handle(c)
			if wanted(c) {
				body = sdkBody{body}
			}
			return status, body, err
		}
	}
	return routes
}

// fromSDK goes by a header that the SDK sends with every call. Other clients of
// the identity routes get times as RFC-0018 shows them, with a "Z".
func (c *call) fromSDK() bool { return c.Header.Get("X-Agent-ID") != "" }

// withSDKTime returns a stored event with its created_at in [sdkTimeLayout],
// unless the event is signed.
func withSDKTime(event []byte) jsontext.Value {
	var fields map[string]jsontext.Value
	var created time.Time
	if json.Unmarshal(event, &fields) != nil || fields["proof"] != nil || json.Unmarshal(fields["created_at"], &created) != nil {
		return event
	}
	fields["created_at"], _ = json.Marshal(created, sdkTimes) // any time can be written
	text, _ := json.Marshal(fields, json.Deterministic(true)) // each value has just been read
	return text
}

// discoverOpenIntent names only what a node serves. The answer is the same on
// every node, so it is open even if reads are private.
func discoveryRoutes() []route {
	return []route{
		{
			pattern: "GET /.well-known/openintent.json", access: anyone, traits: crossOrigin, handle: discoverOpenIntent,
			doc: openapi.Operation{
				ID: "discoverOpenIntent", Summary: "List the parts of OpenIntent that a node serves",
				Gives: openapi.Of[wire.OpenIntentDiscovery](),
			},
		},
	}
}

func discoverOpenIntent(*call) (int, any, error) {
	const rfcs = "https://github.com/openintent-ai/openintent/blob/main/docs/rfcs/"
	return http.StatusOK, wire.OpenIntentDiscovery{
		Protocol: "OpenIntent Coordination Protocol", Version: "0.1", OpenAPIURL: "/openapi.json",
		RFCURLs:      []string{rfcs + "0016-agent-lifecycle-health.md", rfcs + "0018-cryptographic-agent-identity.md"},
		Capabilities: []string{"agents", "events", "identity"},
	}, nil
}
