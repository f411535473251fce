package p2p

import (
	"bufio"
	"context"
	"errors"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// pendingBatch is blocks that arrived together and are being verified.
type pendingBatch struct {
	done   chan struct{}
	blocks []*journal.Block // those before the one that err is about
	err    error
}

// fetch asks the lease's peer for all that leads to want. Reading, verifying
// and storing overlap: blocks are verified on every core, and stored in order,
// as many at a time as are ready.
func (m *Mesh) fetch(ctx context.Context, l *lease, want []journal.Head) (err error) {
	req := blocksRequest{Origin: l.origin}
	for _, head := range want {
		req.Want = append(req.Want, head.ID)
	}
	if err := m.journal.Read(func(s *journal.Snapshot) error {
		req.Have = s.Landmarks(l.origin)
		return nil
	}); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := request(ctx, m.host, l.from, blocksProtocol, req)
	if err != nil {
		return err
	}
	defer func() { s.finish(err) }()

	arrived, queue := make(chan [][]byte, readWindow), make(chan *pendingBatch, fetchWindow)
	var readErr error
	go func() {
		defer close(arrived)
		readErr = m.readBlocks(s, arrived)
	}()
	go func() {
		defer close(queue)
		m.checkBlocks(arrived, queue)
	}()
	// What arrived before a failure of the stream is still stored.
	if err := m.storeBlocks(ctx, l, queue); err != nil {
		cancel()
		for range queue { // drain the queue, so that the reader can end
		}
		return err
	}
	return readErr
}

// readBlocks passes on the blocks of a stream as they arrive, until its end.
func (m *Mesh) readBlocks(s *stream, arrived chan<- [][]byte) error {
	s.in = bufio.NewReaderSize(s.in, readBatch)
	for {
		raws, err := s.readFrames(journal.MaxBlockSize)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		m.metrics.fetchedBytes.Add(float64(totalSize(raws)))
		arrived <- raws
	}
}

// checkBlocks gives each free core all that has arrived, up to checkBatch bytes,
// since signatures are cheaper in large batches. It never waits for more.
func (m *Mesh) checkBlocks(arrived <-chan [][]byte, queue chan<- *pendingBatch) {
	var workers sync.WaitGroup
	defer workers.Wait()
	busyCores := make(chan struct{}, runtime.GOMAXPROCS(0))
	for raws := range arrived {
		busyCores <- struct{}{}
		for size := totalSize(raws); size < checkBatch && len(arrived) > 0; {
			more := <-arrived
			raws, size = append(raws, more...), size+totalSize(more)
		}
		c := &pendingBatch{done: make(chan struct{})}
		workers.Go(func() {
			c.blocks, c.err = m.journal.CheckAll(raws...)
			close(c.done)
			<-busyCores
		})
		queue <- c
	}
}

func totalSize(raws [][]byte) (size int) {
	for _, raw := range raws {
		size += len(raw)
	}
	return size
}

func (m *Mesh) storeBlocks(ctx context.Context, l *lease, queue <-chan *pendingBatch) error {
	lastNews := time.Now()
	for first := range queue {
		blocks, size, bad := m.gather(l, first, queue)
		added, err := m.add(ctx, blocks...)
		goOn := true
		if added > 0 {
			m.metrics.fetched.Add(float64(added))
			goOn = m.leases.extend(l, size*added/len(blocks))
			lastNews = time.Now()
		}
		if err := errors.Join(bad, err); err != nil {
			if errors.Is(err, journal.ErrInvalid) {
				m.metrics.invalid.Inc()
			}
			return err
		}
		if !goOn {
			return errLeaseYielded
		}
		if time.Since(lastNews) > idleTimeout {
			return errors.New("the peer sends only blocks that are already held")
		}
	}
	return nil
}

// gather returns first and the blocks queued behind it, up to a bad one or
// fetchBatch bytes.
func (m *Mesh) gather(l *lease, first *pendingBatch, queue <-chan *pendingBatch) (blocks []*journal.Block, size int, err error) {
	for c := first; c != nil; {
		<-c.done
		for _, block := range c.blocks {
			if block.Origin() != l.origin || !m.journal.View().Wants(l.origin, block.Head().Height) {
				return blocks, size, errors.New("the peer sent a block that was not asked for")
			}
			blocks, size = append(blocks, block), size+len(block.Bytes())
		}
		if c.err != nil || size >= fetchBatch {
			return blocks, size, c.err
		}
		select {
		case c = <-queue:
		default:
			c = nil
		}
	}
	return blocks, size, nil
}
