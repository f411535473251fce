package api

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestTheNodesOwnFaultIsLoggedAndNotShown(t *testing.T) {
	var log strings.Builder
	s := &server{Options: Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}}
	c := &call{Request: httptest.NewRequest(http.MethodPost, "/v1/anchors/issue?api_key=secret", nil), w: httptest.NewRecorder()}

	status, body := s.refuse(c, errors.New("/home/journal: input/output error"))
	if status != http.StatusInternalServerError || body.Code != "internal" || strings.Contains(body.Error, "/home") {
		t.Errorf("got %d %+v", status, body)
	}
	if !strings.Contains(log.String(), "input/output error") || strings.Contains(log.String(), "secret") {
		t.Errorf("the log has %q, want the cause and not the URL", log.String())
	}
}
