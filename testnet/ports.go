package testnet

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
)

// reservePort returns a port that will still be free for home after a restart.
//
// It lies outside the range that the kernel gives to outgoing connections. Other
// testnets keep off it because of a link, named by the port, that points to home
// from a folder they share; the claim lapses when home is removed.
func reservePort(home string) (int, error) {
	claims := claimsDir()
	if err := os.MkdirAll(claims, 0o700); err != nil {
		return 0, err
	}
	dropLapsed(claims)
	low, high := ephemeralPorts()
	for _, i := range rand.Perm(lastPort - firstPort + 1) {
		port := firstPort + i
		if low <= port && port <= high || checkFree(port) != nil {
			continue
		}
		if err := os.Symlink(home, filepath.Join(claims, strconv.Itoa(port))); !errors.Is(err, fs.ErrExist) {
			return port, err
		}
	}
	return 0, fmt.Errorf("no port from %d up is free and outside the kernel's ephemeral range, %d to %d", firstPort, low, high)
}

func claimsDir() string {
	return filepath.Join(os.TempDir(), "idmesh-testnet-ports-"+strconv.Itoa(os.Getuid()))
}

// dropLapsed does its best: a claim that stays only keeps one port out of use.
func dropLapsed(claims string) {
	entries, _ := os.ReadDir(claims)
	for _, entry := range entries {
		link := filepath.Join(claims, entry.Name())
		if _, err := os.Stat(link); errors.Is(err, fs.ErrNotExist) {
			_ = os.Remove(link)
		}
	}
}

// ephemeralPorts asks Linux, and elsewhere returns a range that covers the usual ones.
func ephemeralPorts() (low, high int) {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range")
	if _, err := fmt.Sscan(string(text), &low, &high); err != nil {
		return 32768, lastPort
	}
	return low, high
}

// checkFree binds a loopback port for TCP and UDP, and lets it go.
func checkFree(port int) error {
	tcp, err := net.Listen("tcp", loopback(port))
	if err != nil {
		return err
	}
	udp, err := net.ListenPacket("udp", loopback(port))
	if err != nil {
		return errors.Join(err, tcp.Close())
	}
	return errors.Join(tcp.Close(), udp.Close())
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
