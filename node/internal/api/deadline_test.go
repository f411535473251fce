package api

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestALiftedDeadlineLetsALateAnswerThrough(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/lifted" {
			defer liftDeadline(w)()
		}
	}))
	server.Config.WriteTimeout = time.Nanosecond
	server.Start()
	defer server.Close()
	for path, answered := range map[string]bool{"/lifted": true, "/usual": false} {
		resp, err := server.Client().Get(server.URL + path)
		if err == nil {
			err = resp.Body.Close()
		}
		if (err == nil) != answered {
			t.Errorf("%s: %v", path, err)
		}
	}
}
