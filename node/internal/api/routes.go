package api

import (
	"slices"
	"strings"

	"github.com/idmesh/idmesh/node/internal/openapi"
)

// route is the one declaration of a route. The mux and /openapi.json are both made from it.
type route struct {
	pattern string // a method and a path, as http.ServeMux takes them
	access  permission
	traits  traits
	// handle returns a status and a body, or an error for [describe] to put into words.
	handle func(*call) (int, any, error)
	doc    openapi.Operation
}

func (r route) split() (method, path string) {
	method, path, _ = strings.Cut(r.pattern, " ")
	return method, path
}

// traits are the ways in which the server treats a route, besides its access.
type traits uint8

const (
	// crossOrigin lets a page of any origin read the route, as long as it needs no key.
	// Lists and the node's own state do not have it: any site that an operator visits
	// could read those from a node on loopback.
	crossOrigin traits = 1 << iota
	// costly makes the route share the budget of long reads.
	costly
	// creates makes the route take an Idempotency-Key. Routes that are safe to repeat
	// as they are, such as a mint, need none.
	creates
	// keyInURL lets the API key come as ?api_key=, which Pact's clients may use. Only
	// Pact's routes have it, because URLs end up in the logs of proxies.
	keyInURL
	// oauthForm words the route's errors as RFC 6749 does. If the route needs an API key,
	// that may come as an OAuth client's secret, and an agent's token will not do.
	oauthForm
	// anyMethod makes a GET route take every method, since some proxies ask by the caller's.
	// Its access must be probe: nothing is checked before its handler runs.
	anyMethod
)

// routeGroup is the routes of one page of the manual, and one tag of /openapi.json.
type routeGroup struct {
	name, about string
	routes      []route
}

// routeTable returns every route. Each is declared in the file of its handler.
func (s *server) routeTable() []routeGroup {
	always := func(*call) bool { return true }
	return []routeGroup{
		{"Mesh", "Look-ups, and the state of the node.", slices.Concat(
			s.meshRoutes(), s.historyRoutes(), s.recoveryRoutes(), s.receiptRoutes(),
			s.feedRoutes(), s.metricsRoutes(), s.consoleRoutes(), openAPIRoutes(),
		)},
		{"Operator", "Members, API keys, trust and backups.", slices.Concat(s.memberRoutes(), s.rootRoutes(), s.adminRoutes())},
		{"Keys", "Agents' signing keys, by OpenIntent RFC-0018.", withSDKTimes(s.identityRoutes(), (*call).fromSDK)},
		{"Agents", "Agents' records, lifecycle and search, by OpenIntent RFC-0016.", withSDKTimes(s.agentRoutes(), always)},
		{"Enrolment", "Agents for workloads, by the OIDC tokens of their platforms.", s.enrolmentRoutes()},
		{"Events", "OpenIntent's signed events. They stay on the node that took them.", slices.Concat(
			discoveryRoutes(), withSDKTimes(s.eventRoutes(), always),
		)},
		{"Anchors", "Pact's attestations about keys.", slices.Concat(s.pactRoutes(), s.issuerRoutes())},
		{"Onboarding", "Anchors from evidence: OIDC, Stripe and domains.", s.onboardingRoutes()},
		{"W3C", "DID Resolution, did:web and Verifiable Credentials. `Accept` picks the media type.", s.w3cRoutes()},
		{"Services", "Your own services, and which agents may use them.", slices.Concat(s.serviceRoutes(), s.protectedResourceRoutes())},
		{"Login", "Short-lived tokens with which agents call your own services.", s.loginRoutes()},
		{"OAuth", "Access tokens for any OAuth or MCP client. Every agent of the mesh is a client already.", s.oauthRoutes()},
		{"Proxies", "Forward authentication, and agents' keys for those who verify by themselves.", slices.Concat(s.checkRoutes(), s.agentJWKSRoutes())},
		{"Vault", "Agents' sealed secrets, and the oracle that signs with their wallets.", slices.Concat(s.secretsRoutes(), s.oracleRoutes())},
		{"BANKON", "Wallets for agents, paid for by x402.", s.bankonRoutes()},
		{"Chains", "Identity tokens on Base and Algorand.", s.chainsRoutes()},
	}
}
