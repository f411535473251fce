package p2p

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

var speaker, stranger = identitytest.Key("speaker"), identitytest.Key("stranger")

func peerRecord(t testing.TB, signer, subject *identity.PrivateKey, addrs []ma.Multiaddr) []byte {
	t.Helper()
	key := must(crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(signer.Secret())))(t)
	rec := &peer.PeerRecord{PeerID: journal.PeerID(subject.Public()), Addrs: addrs, Seq: 1}
	return must(must(record.Seal(rec, key))(t).Marshal())(t)
}

func sampleStatement(t testing.TB) statement {
	return statement{
		Mesh: journal.MeshID{1}, Origin: journal.PeerID(speaker.Public()), Sequence: 2, Time: 3,
		Heads: []journal.Head{{Height: 4, ID: journal.BlockID{5}}}, Digest: journal.Digest{6},
		PeerRecord: peerRecord(t, speaker, speaker, tcpAt("127.0.0.1")),
	}
}

func signBody(domain journal.Domain, body []byte) []byte {
	return journal.Encode(signedStatement{Body: body, Signature: domain.Sign(speaker, body)})
}

func TestStatementIsAcceptedOnlyAsItsOriginSignedIt(t *testing.T) {
	s := sampleStatement(t)
	raw := s.sign(speaker)
	if got := must(parseStatement(s.Mesh, raw))(t); !bytes.Equal(journal.Encode(got), journal.Encode(s)) || !bytes.Equal(got.raw, raw) {
		t.Errorf("it came back as %+v", got)
	}
	elsewhere, crowded, bloated := s, s, s
	elsewhere.Mesh[0]++
	crowded.Heads = make([]journal.Head, journal.MaxHeads+1)
	bloated.PeerRecord = make([]byte, maxStatement)
	bad := map[string][]byte{
		"another signer":  s.sign(stranger),
		"another domain":  signBody("idmesh-block:1\n", journal.Encode(s)),
		"another mesh":    elsewhere.sign(speaker),
		"too many heads":  crowded.sign(speaker),
		"too large":       bloated.sign(speaker),
		"a byte too many": append(slices.Clone(raw), 0),
	}
	for name, raw := range bad {
		if _, err := parseStatement(s.Mesh, raw); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	for i := range raw {
		altered := slices.Clone(raw)
		altered[i] ^= 1
		if _, err := parseStatement(s.Mesh, altered); err == nil {
			t.Errorf("accepted with byte %d altered", i)
		}
	}
}

func TestStatementMayGainFields(t *testing.T) {
	s := sampleStatement(t)
	got := must(parseStatement(s.Mesh, signBody(statementDomain, journal.Encode(map[int]any{1: s.Mesh, 2: s.Origin, 3: 7, 99: "new"}))))(t)
	if got.Sequence != 7 {
		t.Errorf("it reads as %+v", got)
	}
}

func TestAddressesComeOnlyFromTheOriginsOwnRecord(t *testing.T) {
	one := tcpAt("127.0.0.1")
	s := sampleStatement(t)
	for name, c := range map[string]struct {
		record []byte
		want   int
	}{
		"its own":           {peerRecord(t, speaker, speaker, one), 1},
		"too many":          {peerRecord(t, speaker, speaker, slices.Repeat(one, 100)), maxAddresses},
		"another's":         {peerRecord(t, stranger, stranger, one), 0},
		"signed by another": {peerRecord(t, stranger, speaker, one), 0},
		"about another":     {peerRecord(t, speaker, stranger, one), 0},
		"garbage":           {[]byte("garbage"), 0},
		"none":              {nil, 0},
	} {
		if s.PeerRecord = c.record; len(s.addresses()) != c.want {
			t.Errorf("%s: got %v", name, s.addresses())
		}
	}
}

func FuzzParseStatement(f *testing.F) {
	sample := sampleStatement(f)
	genuine := sample.sign(speaker)
	f.Add(genuine)
	f.Add(journal.Encode(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := parseStatement(sample.Mesh, data); err == nil && !bytes.Equal(data, genuine) {
			t.Fatal("a statement that nobody signed was accepted")
		}
		// A member can sign anything.
		s, err := parseStatement(sample.Mesh, signBody(statementDomain, data))
		if err == nil && (s.Origin != sample.Origin || s.Mesh != sample.Mesh || len(s.Heads) > journal.MaxHeads || len(s.addresses()) > maxAddresses) {
			t.Fatalf("%+v was accepted", s)
		}
	})
}
