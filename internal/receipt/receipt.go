// Package receipt writes and checks receipts: statements, signed by several members
// of a mesh, that an agent's key was good at some time. A receipt is a signed note in
// the format of c2sp.org/signed-note, and checking one needs no node.
//
// A [Statement] is the text that is signed. [Sign] gives one member's signature,
// [Join] makes the note, and [Open] checks it.
package receipt

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
)

// heading is also the prefix that keeps a node's signature of a receipt from serving
// any other purpose.
const heading = "idmesh-receipt:1\n"

const (
	// DefaultWitnesses is how many members sign besides the one that was asked.
	DefaultWitnesses = 1
	// MaxWitnesses is how many can be required to.
	MaxWitnesses = 32
	// MaxSize is the most bytes of a receipt.
	MaxSize = 16 << 10
)

var errForm = errors.New("the text is not that of an idmesh receipt")

// Digest is the SHA-256 of a message.
type Digest [sha256.Size]byte

// ParseDigest reads 64 hex digits.
func ParseDigest(text string) (Digest, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != sha256.Size {
		return Digest{}, errors.New("a SHA-256 is 64 hex digits")
	}
	return Digest(raw), nil
}

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// Statement says that Key was active, as the key of an agent, at Time.
type Statement struct {
	Mesh  string
	Key   identity.PublicKey
	Agent identity.AgentID
	Home  peer.ID
	// Handle is agent_id@node, with the name that the home had then.
	Handle  string
	Time    time.Time // in whole seconds
	Message *Digest   // of bytes that existed by then; it may be nil
}

// Subject names the agent for good, whatever its home is called later.
func (s Statement) Subject() string { return s.Agent.String() + "@" + s.Home.String() }

// Text returns the statement as it is signed.
func (s Statement) Text() string {
	text := fmt.Sprintf("%smesh:%s\nkey:%s\nagent:%s\nhandle:%s\nstatus:%s\ntime:%s\n",
		heading, s.Mesh, s.Key.DID(), s.Subject(), s.Handle, identity.Active, s.Time.UTC().Format(time.RFC3339))
	if s.Message != nil {
		text += "message_sha256:" + s.Message.String() + "\n"
	}
	return text
}

// Parse reads a statement. It takes only what [Statement.Text] writes, so a signer
// never signs a line that it has not understood.
func Parse(text string) (Statement, error) {
	if len(text) > MaxSize {
		return Statement{}, errForm
	}
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		fields[name] = value
	}
	agent, home, _ := strings.Cut(fields["agent"], "@")
	s := Statement{Mesh: fields["mesh"], Handle: fields["handle"]}
	var badKey, badAgent, badHome, badTime error
	s.Key, badKey = identity.ParsePublicKey(fields["key"])
	s.Agent, badAgent = identity.ParseAgentID(agent)
	s.Home, badHome = peer.Decode(home)
	s.Time, badTime = time.Parse(time.RFC3339, fields["time"])
	if digest, err := ParseDigest(fields["message_sha256"]); err == nil {
		s.Message = &digest
	}
	if errors.Join(badKey, badAgent, badHome, badTime) != nil || s.Text() != text {
		return Statement{}, errForm
	}
	return s, nil
}
