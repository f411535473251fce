// Package console holds the web console: one page, with its styles and ES
// modules, which are served as they are written. The page uses the node's public
// API and nothing else, by relative URLs, so it works below any path.
package console

import (
	"embed"
	"net/http"
	"path"
	"strconv"
)

//go:embed index.html
var page []byte

//go:embed assets
var assets embed.FS

// policy lets the page load from its node and talk to it, and nothing more.
// Trusted Types with no policy makes the browser refuse every way of turning a
// string into markup or code.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// mediaTypes is not left to package mime, which asks the machine.
var mediaTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// Page serves the console's page, which expects its assets at "console/NAME".
func Page() http.Handler { return file{"text/html; charset=utf-8", page} }

// Asset serves a file that the page loads, if there is one of that name.
func Asset(name string) (http.Handler, bool) {
	content, err := assets.ReadFile("assets/" + name)
	return file{mediaTypes[path.Ext(name)], content}, err == nil
}

type file struct {
	mediaType string
	content   []byte
}

func (f file) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	header := w.Header()
	header.Set("Content-Type", f.mediaType)
	header.Set("Content-Length", strconv.Itoa(len(f.content)))
	header.Set("Content-Security-Policy", policy)
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Frame-Options", "DENY")
	_, _ = w.Write(f.content) // if the browser has gone, there is nobody to tell
}
