package main

import (
	"bufio"
	"io"
	"sync"
	"time"
)

const (
	// A gate's log is written when it has logBatch bytes, or after logDelay.
	logBatch = 64 << 10
	logDelay = 100 * time.Millisecond
)

// batchedLog joins lines into larger writes. With a system call for each line, a
// gate's requests would queue for the log.
type batchedLog struct {
	mu      sync.Mutex
	out     io.Writer
	waiting *bufio.Writer
	due     bool // a flush is on its way
}

func newBatchedLog(out io.Writer) *batchedLog {
	return &batchedLog{out: out, waiting: bufio.NewWriterSize(out, logBatch)}
}

// Write takes whole lines, and never splits one between two writes.
func (l *batchedLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(line) > l.waiting.Available() {
		l.writeOut()
	}
	if !l.due {
		l.due = true
		time.AfterFunc(logDelay, l.flush)
	}
	return l.waiting.Write(line)
}

func (l *batchedLog) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.due = false
	l.writeOut()
}

// writeOut drops a batch that cannot be written, so that the log goes on once a full
// disk has room again.
func (l *batchedLog) writeOut() {
	if l.waiting.Flush() != nil {
		l.waiting.Reset(l.out)
	}
}
