package wire

// ProtectedResourcePath is where a service publishes its [ProtectedResource].
const ProtectedResourcePath = "/.well-known/oauth-protected-resource"

// ProtectedResource is a service's metadata by RFC 9728, from which an OAuth or MCP
// client learns where to get a token. It answers GET /v1/services/{name}/metadata.
//
// It lists no scopes. An MCP client would ask for all of them, and be refused
// unless its agent has every one.
type ProtectedResource struct {
	// Resource is the service's audience.
	Resource             string   `json:"resource"`
	Name                 string   `json:"resource_name"`
	AuthorizationServers []string `json:"authorization_servers"`
	BearerMethods        []string `json:"bearer_methods_supported"`
}
