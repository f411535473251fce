package gate

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// BenchmarkKeptDecision is the gate's own work for a token that it knows.
func BenchmarkKeptDecision(b *testing.B) {
	g, token, a := newGate(Options{}, nil), strings.Repeat("t", 900), admission
	a.ExpiresAt = time.Now().Add(time.Hour)
	g.kept.Add(token, newDecision(a, position{watched: true}, time.Now(), 0))
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(b.Context(), http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+token)
	handler := g.Wrap(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	b.ReportAllocs()
	for b.Loop() {
		handler.ServeHTTP(w, r)
	}
}
