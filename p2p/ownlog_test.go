package p2p

import (
	"errors"
	"testing"
	"time"
)

func TestLossLastsThroughALongBacklog(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	restore := a.backUp()
	a.write("first", "last")
	blocks := a.ownBlocks()
	b.plant(blocks...)
	restore()
	release := make(chan struct{})
	b.handle(blocksProtocol, func(s *stream) error {
		err := s.writeFrame(blocks[len(blocks)-2])
		select {
		case <-release:
		case <-t.Context().Done():
		}
		return errors.Join(err, s.writeFrame(blocks[len(blocks)-1]))
	})
	restarted := time.Now()
	a.timing.startWait = time.Millisecond
	a.start().await("first")
	if loss := a.Loss(); loss == nil || a.asOf(a).After(restarted) || a.CaughtUp() {
		t.Errorf("half way, the loss is %+v and the log is as of %v", loss, a.asOf(a))
	}
	halfWay := a.store.View()
	close(release)
	awaitFresh(a, a)
	if !a.has("last") || a.AsOf(halfWay, a.id).After(restarted) {
		t.Error("a view without the last block is fresh")
	}
}

func TestAnOfferOrAnOutsiderProvesNoLossAndNoCopy(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	own, _, err := a.signer.newStatement()
	check(t, err)
	s := must(parseStatement(a.welcome.Genesis.MeshID(), own))(t)
	s.Run++ // as from an earlier run, which any member can repeat
	a.acceptStatement(s, time.Now(), true)

	outsider := bareHost(t, keyOf(t, "outsider"))
	check(t, outsider.Connect(t.Context(), a.addrInfo()))
	forOther := copyDomain.Sign(a.key, []byte(b.id))
	if _, err := exchange[copyAnswer](t, outsider, a.id, copyProtocol, copyRequest{forOther, s.sign(a.key)}); err == nil {
		t.Error("a signature for another connection was answered")
	}
	madeUp := lostHead
	madeUp.Height = 9
	wantError(t, a.fetchOffers(t.Context(), b.id, []offer{{a.id, append(s.Heads, madeUp)}}), "not delivered")
	if a.Copy() != nil || a.Loss() != nil {
		t.Errorf("the copy is %v, and the loss %v", a.Copy(), a.Loss())
	}
}

func TestCopyThatCannotBeDialledIsSeenByWhatItSigns(t *testing.T) {
	t.Parallel()
	a := found(t, unlisted)
	a.skew.Store(int64(time.Hour)) // it has run for that long
	a.handleGossipedStatement(t.Context(), a.id, statement{
		Mesh: a.welcome.Genesis.MeshID(), Origin: a.id, Sequence: 1, Time: a.now().UnixMilli(), Run: a.copies.run + 1,
	}.sign(a.key))
	if a.Copy() == nil {
		t.Error("no copy is reported")
	}
}
