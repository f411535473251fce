package cmdline

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// IsTerminal reports whether a command's input or output is one.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// inForeground is false after `idmesh run &`, when the line is the shell's.
func inForeground(tty *os.File) bool {
	group, err := unix.IoctlGetInt(int(tty.Fd()), unix.TIOCGPGRP)
	return err == nil && group == syscall.Getpgrp()
}

// terminal is stderr when it can show progress. What is written to it goes above
// the line of progress.
type terminal struct {
	out io.Writer
	// watched is false while the process runs in the background.
	watched func() bool

	mu      sync.Mutex
	shown   bool
	midLine bool // as after a prompt
}

// forProgress returns stderr, able to show progress if it is a terminal.
func forProgress(stderr *os.File) io.Writer {
	if !IsTerminal(stderr) || os.Getenv("TERM") == "dumb" {
		return stderr
	}
	return &terminal{out: stderr, watched: func() bool { return inForeground(stderr) }}
}

const eraseLine = "\r\x1b[K"

func (t *terminal) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.erase()
	t.midLine = !bytes.HasSuffix(data, []byte("\n"))
	return t.out.Write(data)
}

func (t *terminal) show(line string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if line == "" || t.midLine || !t.watched() {
		t.erase()
		return
	}
	// Wrapping is off meanwhile, or a narrow window would fill with old lines.
	fmt.Fprint(t.out, "\r\x1b[?7l", line, "\x1b[K\x1b[?7h")
	t.shown = true
}

func (t *terminal) erase() {
	if t.shown {
		fmt.Fprint(t.out, eraseLine)
	}
	t.shown = false
}
