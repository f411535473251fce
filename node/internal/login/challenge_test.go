package login

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var start = time.Unix(1_900_000_000, 0)

func wantRefusal(t *testing.T, c *challenges, nonce string, now time.Time, cause string) {
	t.Helper()
	if _, err := c.take(nonce, now); !errors.Is(err, ErrChallenge) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

func TestAChallengeIsGoodOnceHereAndForTwoMinutes(t *testing.T) {
	c := newChallenges()
	want := c.open(topicOf("a"), "cargo", start)
	wantRefusal(t, newChallenges(), want.nonce, start, "not made here")
	for i := 2; i < len(want.nonce); i++ {
		digit := map[bool]string{true: "1", false: "0"}[want.nonce[i] == '0']
		wantRefusal(t, c, want.nonce[:i]+digit+want.nonce[i+1:], start, "not made here")
		wantRefusal(t, c, want.nonce[:i], start, "not made here")
	}
	wantRefusal(t, c, want.nonce, start.Add(120*time.Second), "expired")

	var taken atomic.Int32
	var racing sync.WaitGroup
	for range 50 {
		racing.Go(func() {
			if got, err := c.take(want.nonce, start.Add(119*time.Second)); err == nil && got == want {
				taken.Add(1)
			}
		})
	}
	if racing.Wait(); taken.Load() != 1 {
		t.Errorf("it was taken %d times", taken.Load())
	}
	wantRefusal(t, c, strings.ToUpper(want.nonce[2:]), start, "has been used")
}

func TestStrangersCrowdNobodyOutAndLeaveNothingBehind(t *testing.T) {
	c := newChallenges()
	user := c.open(topic{}, "", start)
	for range 5 * pageSize {
		if _, err := c.take(c.open(topic{}, "", start).nonce, start); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := c.take(user.nonce, start); err != nil {
		t.Error(err)
	}
	later := start.Add(challengeLife)
	if _, err := c.take(c.open(topic{}, "", later).nonce, later); err != nil || len(c.pages) != 1 {
		t.Errorf("got %v, with %d pages kept", err, len(c.pages))
	}
	wantRefusal(t, c, user.nonce, start, "expired") // as if the clock were set back
}
