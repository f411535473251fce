package openapi

import (
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

var mesh = group{tag{"Mesh", "Look-ups, and the state of the node."}, []operation{
	{
		route: "GET /v1/resolve/{query}", id: "resolve", summary: "Say whose a key is, who vouches for it, and whether it is still good",
		parameters: []parameter{inPath("query", text, "A DID, a key, an address, `agent_id@node` or a local agent id."), maxAge, membershipMaxAge},
		gives:      of[wire.Resolution](), refuses: []int{404, 409},
	},
	{
		route: "GET /v1/agents/{agent}/history", id: "getHistory", summary: "List the changes to an agent's keys, the latest first",
		parameters: []parameter{anyAgent, pageSize, inQuery("offset", count, "How many of the latest steps to skip.")},
		gives:      of[wire.History](), refuses: []int{404, 409},
	},
	{
		route: "POST /v1/keys/revoke", id: "revokeKey", summary: "Revoke a key by its own signature, at any node",
		takes: of[wire.RevokeKeyRequest](), gives: of[wire.RevokedKey](), refuses: []int{403, 404},
	},
	{
		route: "GET /v1/revocations", id: "listRevocations", summary: "Get a signed page of the revoked keys, wallets and anchors",
		parameters: []parameter{inQuery("since", text, "The `next` of the page before."), pageSize},
		gives:      of[wire.RevocationList](),
	},
	{
		route: "GET /v1/watch", id: "watch", summary: "Stream changes as server-sent events",
		parameters: []parameter{
			inHeader("Last-Event-ID", "The id of the last event that was received. By default the stream starts now."),
			inQuery("since", text, "The same as `Last-Event-ID`."),
		},
		answers: success("The `data` of each event is a `Change`.", map[string]media{"text/event-stream": {text, of[wire.Change]()}}),
	},
	{route: "GET /v1/whoami", id: "whoami", summary: "Describe the caller's API key or token", gives: of[wire.Caller]()},
	{route: "GET /v1/status", id: "getStatus", summary: "Describe the node and its copy of the mesh", gives: of[wire.Status]()},
	{route: "GET /healthz", id: "checkHealth", summary: "Succeed while the journal takes writes", gives: of[wire.OK]()},
	{route: "GET /readyz", id: "checkReady", summary: "Succeed once the node has caught up, while it is a member", gives: of[wire.OK]()},
	{
		route: "GET /metrics", id: "getMetrics", summary: "Get the node's metrics",
		answers: success("Prometheus's text format.", content(text, "text/plain")),
	},
	{route: "GET /openapi.json", id: "getOpenAPI", summary: "Get this document", gives: anyObject},
	{
		route: "GET /", id: "getConsole", summary: "Get the web console",
		parameters: []parameter{inQuery("pubkey", text, "A key, which the page puts in its onboarding form.")},
		answers:    success("Its one page.", content(text, "text/html")),
	},
	{
		route: "GET /console/{file}", id: "getConsoleFile", summary: "Get a script, style sheet or image of the console",
		parameters: []parameter{inPath("file", text, "A name that the page refers to. It may change in any version.")},
		answers:    success("The file.", content(text, "text/javascript", "text/css", "image/svg+xml")), refuses: []int{404},
	},
}}

var operator = group{tag{"Operator", "Members, API keys, trust and backups."}, []operation{
	{route: "GET /v1/peers", id: "listPeers", summary: "List the present and former members", gives: of[wire.Peers]()},
	{
		route: "POST /v1/invites", id: "invite", summary: "Make a single-use invite, as the founder or a steward",
		takes: of[wire.InviteRequest](), strict: true, status: 201, gives: of[wire.Invite](), refuses: []int{409},
	},
	onMember("rename", "Change a member's name or public URL", of[wire.Rename]()),
	onMember("eject", "Remove a member for good", of[wire.Cut]()),
	onMember("promote", "Make a member a steward, as the founder", nil),
	onMember("demote", "Dismiss a steward, as the founder", of[wire.Cut]()),
	onMember("block", "Stop this node's connections to a peer", nil),
	onMember("unblock", "Allow connections to a peer again", nil),
	{
		route: "POST /v1/apikeys", id: "createAPIKey", summary: "Make an API key, whose secret is shown this once",
		takes: of[wire.APIKeyRequest](), strict: true, status: 201, gives: of[wire.APIKey](), refuses: []int{409},
	},
	{route: "GET /v1/apikeys", id: "listAPIKeys", summary: "List the API keys, the oldest first", gives: of[wire.APIKeys]()},
	{route: "DELETE /v1/apikeys/{id}", id: "revokeAPIKey", summary: "Delete an API key", gives: of[wire.APIKey](), refuses: []int{404}},
	{
		route: "POST /v1/apikeys/{id}/confirm", id: "confirmAPIKey", summary: "Let a key that a restore has held work again",
		gives: of[wire.APIKey](), refuses: []int{404},
	},
	{route: "GET /v1/trust", id: "listTrust", summary: "List the issuers that this node trusts", gives: of[wire.Trust]()},
	{
		route: "POST /v1/trust", id: "addTrust", summary: "Trust an issuer, or change what it is trusted for",
		takes: of[wire.TrustRequest](), strict: true, gives: of[trustedIssuer](), refuses: []int{404, 409},
	},
	{
		route: "DELETE /v1/trust/{issuer}", id: "removeTrust", summary: "Stop trusting an issuer",
		parameters: []parameter{inPath("issuer", text, "A key; or a name in the list or a member, for all its keys.")},
		gives:      of[wire.RemovedTrust](), refuses: []int{404, 409},
	},
	{route: "POST /v1/loss/accept", id: "acceptLoss", summary: "Take what the node holds for its whole log, after a restore or repair", refuses: []int{http.StatusRequestEntityTooLarge}, gives: of[wire.OK]()},
	{route: "GET /v1/checks", id: "runChecks", summary: "Have the node examine itself", gives: of[wire.Checks]()},
	{
		route: "GET /v1/backup", id: "getBackup", summary: "Stream the journal, for a backup",
		answers: success("A CBOR sequence, whose secrets are sealed.", content(nil, "application/cbor-seq")),
	},
}}

func onMember(verb, summary string, takes *schema) operation {
	return operation{
		route: "POST /v1/peers/{node}/" + verb, id: verb + "Peer", summary: summary,
		takes: takes, strict: true, gives: of[wire.Peer](), refuses: []int{404, 409},
	}
}
