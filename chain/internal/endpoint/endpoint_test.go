package endpoint

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func answer(status int, retryAfter, body string) *http.Response {
	return &http.Response{StatusCode: status, Header: http.Header{"Retry-After": {retryAfter}}, Body: io.NopCloser(strings.NewReader(body))}
}

func TestEachAnswerAsksForItsPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			status           int
			retryAfter, body string
			putOff           bool
			pause            time.Duration
		}{
			{429, "30", "", true, 30 * time.Second},
			{429, "1.5", "", true, 1500 * time.Millisecond},
			{429, time.Now().Add(time.Minute).UTC().Format(http.TimeFormat), "", true, time.Minute},
			{429, "1e999", "", true, maxPause},
			{429, "-1", "", true, firstBackoff},
			{429, "NaN", "", true, firstBackoff},
			{403, "", "Daily free API quota exceeded", true, firstBackoff},
			{403, "", `{"error":{"message":"Monthly capacity limit exceeded."}}`, true, firstBackoff},
			{403, "", `{"message":"Invalid API Token"}`, false, 0},
			{403, "", "block range limit exceeded", false, 0},
			{503, "7", "<html>", false, 7 * time.Second},
			{200, "", "quota", false, 0},
		} {
			var p pause
			response := answer(c.status, c.retryAfter, c.body)
			busy := p.note(response)
			body, err := io.ReadAll(response.Body)
			if got := max(time.Until(p.busy.until), 0); (busy != nil) != c.putOff || got != c.pause || string(body) != c.body {
				t.Errorf("%+v: got %v, a pause of %v and the body %q, %v", c, busy, got, body, errors.Join(err, response.Body.Close()))
			}
		}
	})
}

func TestAnUnnamedPauseDoublesUntilAnAnswerComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p pause
		note := func(status int) {
			response := answer(status, "", "")
			_ = p.note(response)
			_ = response.Body.Close()
		}
		for _, seconds := range []time.Duration{1, 2, 4, 8, 16, 32, 60, 60} {
			note(429)
			note(429)
			want, start := seconds*time.Second, time.Now()
			_, refused := errors.AsType[*Busy](p.wait(t.Context()))
			if time.Sleep(time.Until(p.busy.until)); time.Since(start) != want || refused != (want > maxWait) {
				t.Errorf("a pause of %v took %v; refused: %t", want, time.Since(start), refused)
			}
		}
		note(200)
		if note(429); time.Until(p.busy.until) != firstBackoff {
			t.Errorf("after an answer the pause is %v", time.Until(p.busy.until))
		}
	})
}

func TestARedirectNeverLeavesTLS(t *testing.T) {
	from := &http.Request{URL: &url.URL{Scheme: "https", Host: "a.example"}}
	to := &http.Request{URL: &url.URL{Scheme: "http", Host: "a.example"}, Response: &http.Response{StatusCode: http.StatusPermanentRedirect}}
	if checkRedirect(to, []*http.Request{from}) == nil {
		t.Error("it was followed")
	}
}
