package api

import (
	"net/http"

	"github.com/idmesh/idmesh/node/internal/console"
	"github.com/idmesh/idmesh/node/internal/openapi"
)

// consoleRoutes serve files that hold nothing about the node, so they are open
// even when reads are private. They are spared the rate limit because a browser
// asks for them all at once, and one refusal would leave a blank page.
func (s *server) consoleRoutes() []route {
	return []route{
		{
			pattern: "GET /{$}", access: probe, handle: consolePage,
			doc: openapi.Operation{
				ID: "getConsole", Summary: "Get the web console",
				Parameters: []openapi.Parameter{openapi.InQuery("pubkey", openapi.Text, "A key, which the page puts in its onboarding form.")},
				Answers:    openapi.Success("Its one page.", openapi.Content(openapi.Text, "text/html")),
			},
		},
		{
			pattern: "GET /console/{file}", access: probe, handle: consoleAsset,
			doc: openapi.Operation{
				ID: "getConsoleFile", Summary: "Get a script, style sheet or image of the console",
				Parameters: []openapi.Parameter{openapi.InPath("file", openapi.Text, "A name that the page refers to. It may change in any version.")},
				Answers:    openapi.Success("The file.", openapi.Content(openapi.Text, "text/javascript", "text/css", "image/svg+xml")), Refuses: []int{404},
			},
		},
	}
}

func consolePage(*call) (int, any, error) { return http.StatusOK, console.Page(), nil }

func consoleAsset(c *call) (int, any, error) {
	asset, ok := console.Asset(c.PathValue("file"))
	if !ok {
		return 0, nil, problem(http.StatusNotFound, "not_found", "the console has no such file")
	}
	return http.StatusOK, asset, nil
}
