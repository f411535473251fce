package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// child is a baseline in a process of its own. It first prints its address, and
// it ends when its input does, so it cannot outlive this program.
type child struct {
	address string
	in      io.WriteCloser
	out     *bufio.Scanner
	cmd     *exec.Cmd
}

func startChild(ctx context.Context, program string, args ...string) (*child, error) {
	c := &child{cmd: exec.CommandContext(ctx, program, args...)}
	c.cmd.Stderr = os.Stderr
	out, err := c.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if c.in, err = c.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := c.cmd.Start(); err != nil {
		return nil, err
	}
	defer time.AfterFunc(patience, c.kill).Stop()
	if c.out = bufio.NewScanner(out); !c.out.Scan() {
		c.stop()
		return nil, fmt.Errorf("%s %s did not start", program, args[0])
	}
	c.address = c.out.Text()
	return c, nil
}

// startSelf runs one of this program's hidden commands.
func startSelf(ctx context.Context, args ...string) (*child, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return startChild(ctx, self, args...)
}

func (c *child) kill() { _ = c.cmd.Process.Kill() }

func (c *child) stop() {
	c.kill()
	_ = c.cmd.Wait()
}
