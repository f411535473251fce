package p2p

import (
	"context"
	"errors"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

// quotas slow a demanding member down. They lose nothing: it can ask again.
type quotas struct {
	byPeer sync.Map // peer.ID → *quota; present and former members only
}

type quota struct {
	rate    *rate.Limiter
	running chan struct{}
}

func (qs *quotas) run(ctx context.Context, id peer.ID, serve func() error) error {
	entry, ok := qs.byPeer.Load(id)
	if !ok {
		entry, _ = qs.byPeer.LoadOrStore(id, &quota{rate.NewLimiter(peerRate, peerRate), make(chan struct{}, peerStreams)})
	}
	q := entry.(*quota)
	select {
	case q.running <- struct{}{}:
		defer func() { <-q.running }()
	default:
		return errors.New("too many exchanges at once")
	}
	if err := q.rate.Wait(ctx); err != nil {
		return err
	}
	return serve()
}
