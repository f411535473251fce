package x402

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestRedirectsAreFollowedAndCredentialsStayAtTheirHost(t *testing.T) {
	p := must(sale.Pay(payer, time.Now()))
	judge := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"isValid":%t}`, strings.Contains(string(must(io.ReadAll(r.Body))), p.From.String()))
	}
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if headers := fmt.Sprint(r.Header); r.Header.Get("Authorization") != "" || strings.Contains(headers, "secret") {
			t.Errorf("another host got %s", headers)
		}
		judge(w, r)
	}))
	defer other.Close()
	for _, c := range []struct {
		status    int
		to, cause string
	}{
		{http.StatusTemporaryRedirect, "/moved", ""},
		{http.StatusPermanentRedirect, "http://HOST/moved", ""},
		{http.StatusTemporaryRedirect, other.URL + "/verify", ""},
		{http.StatusPermanentRedirect, other.URL + "/verify", ""},
		{http.StatusMovedPermanently, "/moved", "redirects by HTTP 301"},
		{http.StatusTemporaryRedirect, "/again", "more than 5 times"},
	} {
		own := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch _, password, _ := r.BasicAuth(); {
			case password != "secret":
				w.WriteHeader(http.StatusUnauthorized)
			case r.URL.Path == "/moved":
				judge(w, r)
			default:
				http.Redirect(w, r, strings.Replace(c.to, "HOST", r.Host, 1), c.status)
			}
		}))
		f := must(NewFacilitator("http://me:secret@" + own.Listener.Addr().String() + "/secret-key"))
		if err := f.Verify(t.Context(), p, sale); (err == nil) != (c.cause == "") || !strings.Contains(fmt.Sprint(err), c.cause) {
			t.Errorf("%d to %s: %v", c.status, c.to, err)
		}
		own.Close()
	}
}
