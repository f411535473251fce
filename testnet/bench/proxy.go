package main

import (
	"context"
	"io"
	"net"
	"sync/atomic"
)

// meter counts the bytes that pass its proxies, both ways.
type meter struct{ bytes atomic.Int64 }

func (m *meter) Write(p []byte) (int, error) {
	m.bytes.Add(int64(len(p)))
	return len(p), nil
}

// proxy returns a loopback port that leads to address until ctx ends.
func (m *meter) proxy(ctx context.Context, address string) (port int, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go m.carry(ctx, near, address)
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

func (m *meter) carry(ctx context.Context, near net.Conn, address string) {
	defer func() { _ = near.Close() }()
	far, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer func() { _ = far.Close() }()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	pump := func(to, from net.Conn) {
		_, _ = io.Copy(to, io.TeeReader(from, m))
		hangUp()
	}
	go pump(near, far)
	go pump(far, near)
	<-ctx.Done()
}
