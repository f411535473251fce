package api

import "net/http"

var anyOrigin = []string{"*"}

// openToPages lets a page of any origin read a [crossOrigin] route, and its errors too.
func (s *server) openToPages(c *call, r *route) bool {
	open := r.traits&crossOrigin != 0 && (r.access != reader || !s.Settings().PrivateReads)
	if open {
		c.w.Header()["Access-Control-Allow-Origin"] = anyOrigin
	}
	return open
}

// preflight answers the question that a browser asks before it sends an unusual
// header, such as an Accept that names a profile.
func preflight(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD")
	w.Header().Set("Access-Control-Allow-Headers", "*")
	w.Header().Set("Access-Control-Max-Age", "3600")
	w.WriteHeader(http.StatusNoContent)
}
