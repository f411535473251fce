package budget

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
)

// costly starts a read that is past its free share, and returns where its
// verdict will appear.
func costly(ctx context.Context, b *Budget) (*Read, chan error) {
	ctx, read := b.Begin(ctx)
	verdict := make(chan error, 1)
	go func() { verdict <- Spend(ctx, freeBytes+1) }()
	synctest.Wait()
	return read, verdict
}

func want(t *testing.T, verdict chan error, want error) {
	t.Helper()
	if err := <-verdict; !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func wantWaiting(t *testing.T, verdict chan error) {
	t.Helper()
	if synctest.Wait(); len(verdict) > 0 {
		t.Fatalf("the read did not wait, and got %v", <-verdict)
	}
}

func TestCostlyReadsTakeTurnsAndShortOnesDoNotWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1)
		first, verdict := costly(t.Context(), b)
		want(t, verdict, nil)
		_, second := costly(t.Context(), b)
		wantWaiting(t, second)

		ctx, _ := b.Begin(t.Context())
		for range freeBytes / minEntry {
			if err := Spend(ctx, 0); err != nil {
				t.Fatal(err)
			}
		}
		first.Computed()
		want(t, second, nil)
	})
}

func TestUnsentAnswersAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1)
		var unsent *Read
		for range 1 + spareAnswers {
			var verdict chan error
			unsent, verdict = costly(t.Context(), b)
			want(t, verdict, nil)
			unsent.Computed()
		}
		_, next := costly(t.Context(), b)
		wantWaiting(t, next)
		unsent.End()
		want(t, next, nil)
	})
}

func TestTheQueueIsBoundedInLengthAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1)
		first, _ := costly(t.Context(), b)
		queue := map[*Read]chan error{}
		for range maxWaiting {
			read, verdict := costly(t.Context(), b)
			wantWaiting(t, verdict)
			queue[read] = verdict
		}
		if _, verdict := costly(t.Context(), b); len(verdict) == 0 || !errors.Is(<-verdict, ErrSpent) {
			t.Fatal("one read too many was not refused at once")
		}
		for read, verdict := range queue {
			want(t, verdict, ErrSpent)
			read.End()
		}
		if first.End(); len(b.turns)+len(b.answers) > 0 {
			t.Error("reads that have ended still hold a part of the budget")
		}
	})
}

func TestAReadStopsWithItsClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1)
		client, leave := context.WithCancel(t.Context())
		running, _ := b.Begin(client)
		if err := Spend(running, freeBytes+1); err != nil {
			t.Fatal(err)
		}
		_, waiting := costly(client, b)
		leave()
		want(t, waiting, context.Canceled)
		if err := Spend(running, 0); !errors.Is(err, context.Canceled) {
			t.Errorf("the running read got %v", err)
		}
	})
}
