package p2p

import (
	"errors"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

func TestDigestIsNeverAnnouncedBeforeItsCommit(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	before := a.store.View()
	stated := func() (statement, []offer) {
		answer := must(exchange[headsAnswer](t, b.host, a.id, headsProtocol, headsRequest{Digest: before.Digest()}))(t)
		return must(parseStatement(a.welcome.Genesis.MeshID(), answer.Statements[0]))(t), answer.Offers
	}

	committing, checked := make(chan struct{}, 1), make(chan struct{})
	release := sync.OnceFunc(func() { close(checked) })
	defer release()
	written := make(chan error, 1)
	a.onCommit.Store(new(func() { signal(committing); <-checked }))
	go func() { written <- a.store.Append(note("held")) }()
	<-committing
	if s, offers := stated(); s.Digest != before.Digest() || s.Heads[0] != before.Log(a.id).Heads[0] || len(offers) != 0 {
		t.Errorf("before the commit it states %+v and offers %v", s.Heads, offers)
	}
	release()
	check(t, <-written)

	// Whatever is stated while writes go on can be fetched at once.
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for _, text := range bulk("n", 100, 0) {
			if err := a.store.Append(note(text)); err != nil {
				t.Error(err)
			}
		}
	})
	for have := before.Log(a.id).Heads[0]; have.Height <= before.Log(a.id).Height()+100 && !t.Failed(); {
		s, _ := stated()
		blocks := must(request(t.Context(), b.host, a.id, blocksProtocol, blocksRequest{a.id, []journal.BlockID{s.Heads[0].ID}, []journal.BlockID{have.ID}}))(t)
		for {
			raw, err := blocks.readFrame(journal.MaxBlockSize)
			if errors.Is(err, io.EOF) {
				break
			}
			check(t, err)
			have = must(b.store.Check(raw))(t).Head()
		}
		if blocks.finish(nil); have != s.Heads[0] {
			t.Fatalf("it stated height %d and served up to %d", s.Heads[0].Height, have.Height)
		}
	}
}

func TestBadRequestIsResetAndTheNextIsServed(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	for _, bad := range []any{"garbage", make([]byte, maxRequest), map[int]int{1: 1}} {
		_, heads := exchange[headsAnswer](t, b.host, a.id, headsProtocol, bad)
		_, blocks := exchange[[]byte](t, b.host, a.id, blocksProtocol, bad)
		_, join := exchange[joinAnswer](t, b.host, a.id, joinProtocol, bad)
		for _, err := range []error{heads, blocks, join} {
			wantError(t, err, "reset")
		}
	}
	// A later version may add fields.
	if answer := must(exchange[headsAnswer](t, b.host, a.id, headsProtocol, map[int]string{99: "new"}))(t); len(answer.Offers) != 1 {
		t.Errorf("it offers %v", answer.Offers)
	}
	if _, err := exchange[[]byte](t, b.host, a.id, blocksProtocol, blocksRequest{Origin: b.id, Want: []journal.BlockID{{1}}}); !errors.Is(err, io.EOF) {
		t.Errorf("got %v for a block that it does not hold", err)
	}
}

func TestQuotaSlowsOnlyTheDemandingMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var qs quotas
		nothing := func() error { return nil }
		began := time.Now()
		for range 3 * peerRate {
			check(t, qs.run(t.Context(), "demanding", nothing))
		}
		if got := time.Since(began).Round(time.Millisecond); got != 2*time.Second {
			t.Errorf("three seconds' worth, one of them a burst, took %v", got)
		}

		for range peerStreams {
			go func() { _ = qs.run(t.Context(), "demanding", func() error { <-t.Context().Done(); return nil }) }()
		}
		synctest.Wait()
		wantError(t, qs.run(t.Context(), "demanding", nothing), "too many")
		check(t, qs.run(t.Context(), "modest", nothing))
	})
}
