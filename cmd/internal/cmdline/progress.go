package cmdline

import (
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
)

const redrawInterval = 100 * time.Millisecond

// Progress is a line on stderr that shows how far some work has come, and is
// erased when it ends. It is drawn only for a person who is watching: on a
// terminal, in the foreground, and never with --json. Its methods are safe for
// concurrent use.
type Progress struct {
	done, total atomic.Int64
	stop        func()
}

// Track starts a Progress that counts things. Until [Progress.Set] is called it
// shows only that time is passing.
func Track(c *cli.Context, label string) *Progress { return track(c, label, false) }

// TrackBytes is [Track] for a count of bytes.
func TrackBytes(c *cli.Context, label string) *Progress { return track(c, label, true) }

// ShowsProgress reports whether it is worth any work to measure progress.
func ShowsProgress(c *cli.Context) bool {
	_, ok := c.App.ErrWriter.(*terminal)
	return ok && !c.Bool("json")
}

func track(c *cli.Context, label string, inBytes bool) *Progress {
	p := &Progress{stop: func() {}}
	if !ShowsProgress(c) {
		return p
	}
	screen := c.App.ErrWriter.(*terminal)
	m := meter{label: label, inBytes: inBytes}
	screen.show(m.render(0, 0))
	stopped := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for ticks := time.Tick(redrawInterval); ; {
			select {
			case <-ticks:
				screen.show(m.render(p.done.Load(), p.total.Load()))
			case <-stopped:
				screen.show("")
				return
			}
		}
	})
	p.stop = sync.OnceFunc(func() {
		close(stopped)
		drawing.Wait()
	})
	return p
}

// Set says how much is done. A total of 0 is unknown.
func (p *Progress) Set(done, total int64) {
	p.total.Store(total)
	p.done.Store(done)
}

// Write counts data as done.
func (p *Progress) Write(data []byte) (int, error) {
	p.done.Add(int64(len(data)))
	return len(data), nil
}

// Stop erases the line. Call it before printing a result; a second call does nothing.
func (p *Progress) Stop() { p.stop() }

// meter renders a bar as text. The library draws nothing itself, since the line
// is shared with logs and prompts.
type meter struct {
	label   string
	inBytes bool

	bar         *progressbar.ProgressBar
	done, total int64
}

func (m *meter) render(done, total int64) string {
	if total > 0 {
		done = min(done, total)
	}
	if m.bar == nil || (total == 0) != (m.total == 0) || (done == 0) != (m.done == 0) || m.bar.IsFinished() && done < total {
		m.restart(done, total)
	} else if total != m.total {
		m.bar.ChangeMax64(total)
	}
	// The bar fails only past its total, and its writer never does.
	_ = m.bar.Add64(done - m.done)
	m.done, m.total = done, total
	m.bar.Describe(m.label)
	return strings.TrimSpace(m.bar.String())
}

func (m *meter) restart(done, total int64) {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetDescription(m.label), progressbar.OptionSetWidth(20),
		progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(true), progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionShowBytes(m.inBytes), progressbar.OptionShowTotalBytes(total > 0),
	}
	if done > 0 || total > 0 {
		options = append(options, progressbar.OptionShowCount())
	}
	if total == 0 {
		total = -1
	}
	m.bar, m.done = progressbar.NewOptions64(total, options...), 0
}
