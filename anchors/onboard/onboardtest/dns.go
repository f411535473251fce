package onboardtest

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// Records are what a [DNS] server says of one name.
type Records struct {
	TXT      []string
	Loopback bool // the name has the address 127.0.0.1
	Broken   bool // every query fails
}

// DNS is a server that knows the names it is given and asks no other.
type DNS struct {
	Addr netip.AddrPort

	names sync.Map
}

// NewDNS starts a server with no names.
func NewDNS(t testing.TB) *DNS {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	d := &DNS{Addr: netip.MustParseAddrPort(conn.LocalAddr().String())}
	var serving sync.WaitGroup
	serving.Go(func() {
		for query := make([]byte, 1500); ; {
			size, from, err := conn.ReadFrom(query)
			if err != nil {
				return
			}
			if reply, err := d.reply(query[:size]); err == nil {
				_, _ = conn.WriteTo(reply, from) // the client reports what it did not get
			}
		}
	})
	t.Cleanup(func() {
		_ = conn.Close()
		serving.Wait()
	})
	return d
}

// Set replaces the records of a name, given with no final dot.
func (d *DNS) Set(name string, r Records) { d.names.Store(name, r) }

func (d *DNS) reply(query []byte) ([]byte, error) {
	var m dnsmessage.Message
	if err := m.Unpack(query); err != nil {
		return nil, err
	}
	m.Response, m.Authoritative, m.RecursionAvailable, m.Additionals = true, true, true, nil
	for _, q := range m.Questions {
		header := dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}
		found, known := d.names.Load(strings.TrimSuffix(q.Name.String(), "."))
		switch r, _ := found.(Records); {
		case !known:
			m.RCode = dnsmessage.RCodeNameError
		case r.Broken:
			m.RCode = dnsmessage.RCodeServerFailure
		case q.Type == dnsmessage.TypeA && r.Loopback:
			m.Answers = append(m.Answers, dnsmessage.Resource{Header: header, Body: &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}})
		case q.Type == dnsmessage.TypeTXT:
			for _, text := range r.TXT {
				m.Answers = append(m.Answers, dnsmessage.Resource{Header: header, Body: &dnsmessage.TXTResource{TXT: []string{text}}})
			}
		}
	}
	return m.Pack()
}
