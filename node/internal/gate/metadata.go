package gate

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/idmesh/idmesh/internal/sleep"
	"github.com/idmesh/idmesh/node/wire"
)

// resource is what the node says of the service.
type resource struct {
	metadata wire.ProtectedResource
	// These are the parts of the service's audience, and empty if that is not a URL.
	// The path has no final slash.
	scheme, host, path string
}

func (g *Gate) fetchResource(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	metadata, err := g.node.Load().ServiceMetadata(ctx, g.options.Service)
	if err != nil {
		return err
	}
	found := &resource{metadata: metadata}
	if u, err := url.Parse(metadata.Resource); err == nil && (u.Scheme == "http" || u.Scheme == "https") {
		found.scheme, found.host, found.path = u.Scheme, u.Hostname(), strings.TrimRight(u.EscapedPath(), "/")
	}
	g.resource.Store(found)
	return nil
}

// followResource fetches the metadata again after each event that could change it.
// Until that succeeds the old is served, which lets nobody in.
func (g *Gate) followResource(ctx context.Context) {
	for {
		select {
		case <-g.resourceChanged:
		case <-ctx.Done():
			return
		}
		if g.fetchResource(ctx) != nil && sleep.For(ctx, retryPause) {
			g.resourceChanged.raise()
		}
	}
}

// Audience returns that of the service.
func (g *Gate) Audience() string { return g.resource.Load().metadata.Resource }

// Scheme returns the one by which r's sender reached the service. A load balancer
// may have taken TLS off, so a request for the audience's host has the audience's scheme.
func (g *Gate) Scheme(r *http.Request) string {
	service, named := g.resource.Load(), url.URL{Host: r.Host}
	if r.TLS != nil || service.scheme == "https" && strings.EqualFold(named.Hostname(), service.host) {
		return "https"
	}
	return "http"
}

// metadataURL is on the host that r's sender asked for, which it can surely reach.
// By RFC 9728 the audience's path follows the well-known one.
func (g *Gate) metadataURL(r *http.Request) string {
	return g.Scheme(r) + "://" + r.Host + wire.ProtectedResourcePath + g.resource.Load().path
}

// serveMetadata answers 404 for a path that is not the audience's. An MCP client
// that has guessed one then asks for the well-known path alone.
func (g *Gate) serveMetadata(w http.ResponseWriter, r *http.Request) *Refusal {
	service := g.resource.Load()
	w.Header().Set("Access-Control-Allow-Origin", "*")
	switch path := strings.TrimRight(strings.TrimPrefix(r.URL.EscapedPath(), wire.ProtectedResourcePath), "/"); {
	case path != "" && path != service.path:
		return &Refusal{Status: http.StatusNotFound, Code: "not_found", Text: "the service's metadata is at " + g.metadataURL(r)}
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		return &Refusal{Status: http.StatusMethodNotAllowed, Code: "method_not_allowed", Text: "this route takes GET"}
	}
	limitAnswer(w, r)
	writeJSON(w, http.StatusOK, service.metadata)
	return nil
}
