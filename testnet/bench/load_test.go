package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestOnlyGoodAnswersCount(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/chunked":
			fmt.Fprint(w, strings.Repeat(" ", 10_000))
		case "/closing":
			w.Header().Set("Connection", "close")
		case "/refused":
			w.WriteHeader(http.StatusServiceUnavailable)
		case "/cut-short":
			w.Header().Set("Content-Length", "100")
		case "/dropped":
			panic(http.ErrAbortHandler)
		case "/wrong":
			fmt.Fprint(w, "revoked")
			return
		}
		fmt.Fprint(w, "active")
	}))
	defer server.Close()

	const pieces = 2 * sampleEvery
	for path, good := range map[string]int{
		"/plain": pieces, "/chunked": pieces, "/closing": pieces,
		"/refused": 0, "/cut-short": 0, "/dropped": 0,
		"/wrong": pieces - 2, // content is only sampled
	} {
		q := query{request(http.MethodGet, path, "", nil), []string{"active"}}
		l := &load{address: server.Listener.Addr().String(), connections: 4, supply: pieces, do: q.ask}
		got, err := l.run(t.Context(), patience)
		l.hangUp()
		if err != nil || got.good != good || got.bad != pieces-good || (got.fault == nil) != (good == pieces) {
			t.Errorf("%s: counted %+v with error %v, want %d good of %d", path, got, err, good, pieces)
		}
	}
}
