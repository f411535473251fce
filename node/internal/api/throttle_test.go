package api

import (
	"net/http"
	"testing"
)

func refusalOf(t *throttle, remoteAddr string, perSecond int) int {
	if err := t.admit(remoteAddr, perSecond); err != nil {
		return describe(err).status
	}
	t.release()
	return 0
}

func TestWhoCountsAsOneClient(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"192.0.2.1:1", "192.0.2.1:2", true},
		{"192.0.2.1:1", "[::ffff:192.0.2.1]:1", true},
		{"192.0.2.1:1", "192.0.2.2:1", false},
		{"[2001:db8::1]:1", "[2001:db8::ffff:2]:1", true},
		{"[2001:db8::1]:1", "[2001:db8:0:1::1]:1", false},
		{"[fe80::1%eth0]:1", "[fe80::2%eth0]:1", true},
		{"@", "192.0.2.1:1", false},
	} {
		if same := clientOf(c.a) == clientOf(c.b); same != c.same {
			t.Errorf("%s and %s: the same client is %t", c.a, c.b, same)
		}
	}
}

func TestOneClientsRateLeavesOthersAlone(t *testing.T) {
	throttle := newThrottle()
	var admitted int
	for refusalOf(throttle, "192.0.2.1:1", 1) != http.StatusTooManyRequests {
		if admitted++; admitted == 100 {
			t.Fatal("the client is never refused")
		}
	}
	if admitted < 2 {
		t.Errorf("%d requests were admitted, want a burst of 2", admitted)
	}
	if status := refusalOf(throttle, "192.0.2.2:1", 1); status != 0 {
		t.Errorf("another client got %d", status)
	}
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	throttle := newThrottle()
	for range maxInFlight {
		if err := throttle.admit("192.0.2.1:1", 0); err != nil {
			t.Fatal(err)
		}
	}
	if status := refusalOf(throttle, "192.0.2.2:1", 0); status != http.StatusServiceUnavailable {
		t.Errorf("one too many got %d", status)
	}
	throttle.release()
	if status := refusalOf(throttle, "192.0.2.2:1", 0); status != 0 {
		t.Errorf("after one had finished, the next got %d", status)
	}
}
