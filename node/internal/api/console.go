package api

import (
	"net/http"

	"github.com/idmesh/idmesh/node/internal/console"
)

// consoleRoutes serve files that hold nothing about the node, so they are open
// even when reads are private. They are spared the rate limit because a browser
// asks for them all at once, and one refusal would leave a blank page.
func (s *server) consoleRoutes() []route {
	return []route{
		{http.MethodGet, "/{$}", probe, func(*call) (int, any, error) { return http.StatusOK, console.Page(), nil }},
		{http.MethodGet, "/console/{file}", probe, consoleAsset},
	}
}

func consoleAsset(c *call) (int, any, error) {
	asset, ok := console.Asset(c.PathValue("file"))
	if !ok {
		return 0, nil, problem(http.StatusNotFound, "not_found", "the console has no such file")
	}
	return http.StatusOK, asset, nil
}
