package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
)

// serveGossip is a bare GossipSub host, connected to peers. It publishes each line
// of its input, and prints the first word of each message that it receives.
//
// Like a node's, its messages go straight to every peer. The rest is the
// library's defaults, so each is signed and verified.
func serveGossip(ctx context.Context, peers []string) error {
	host, err := libp2p.New(libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
		libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableRelay(), libp2p.DisableMetrics())
	if err != nil {
		return err
	}
	defer func() { _ = host.Close() }()
	router, err := pubsub.NewGossipSub(ctx, host, pubsub.WithFloodPublish(true))
	if err != nil {
		return err
	}
	topic, err := router.Join("bench")
	if err != nil {
		return err
	}
	messages, err := topic.Subscribe()
	if err != nil {
		return err
	}
	for _, address := range peers {
		other, err := peer.AddrInfoFromString(address)
		if err != nil {
			return err
		}
		if err := host.Connect(ctx, *other); err != nil {
			return err
		}
	}
	fmt.Printf("%s/p2p/%s\n", host.Addrs()[0], host.ID())
	go func() {
		for {
			message, err := messages.Next(ctx)
			if err != nil {
				return
			}
			word, _, _ := strings.Cut(string(message.Data), " ")
			fmt.Println(word)
		}
	}()
	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		if err := topic.Publish(ctx, []byte(lines.Text())); err != nil {
			return err
		}
	}
	return lines.Err()
}
