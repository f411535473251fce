// Package blocktest writes short histories for tests. A node is named by a word,
// from which its key follows, and "F" is the founder.
//
//	a := Chain("A", Note("one"), Note("two"))
//	f := Chain("F", Admit("A", 0), Eject("A", 0, a[0]))
//
// The number in a membership record is the appointment under which a steward
// acts, or 0 for the founder.
package blocktest

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// ID returns a node's peer id.
func ID(name string) peer.ID { return block.PeerID(identitytest.Key(name).Public()) }

// Genesis is that of F's mesh.
var Genesis = func() block.Genesis {
	g, err := block.NewGenesis(identitytest.Key("F"), "F", "", time.UnixMilli(1))
	if err != nil {
		panic(err)
	}
	return g
}()

// Sign makes a node's block that follows some others.
func Sign(name string, after []*block.Block, records ...block.Record) *block.Block {
	raw := make([][]byte, len(records))
	for i, r := range records {
		raw[i] = block.Encode(r)
	}
	return block.Seal(identitytest.Key(name), Genesis.MeshID(), heads(after), 1000, raw)
}

func heads(blocks []*block.Block) (heads []block.Head) {
	for _, b := range blocks {
		heads = append(heads, b.Head())
	}
	return heads
}

// Chain makes one block for each record, each after the last.
func Chain(name string, records ...block.Record) (blocks []*block.Block) {
	for i, r := range records {
		blocks = append(blocks, Sign(name, blocks[max(0, i-1):], r))
	}
	return blocks
}

// Note is a record that means nothing.
func Note(text string) block.Record { return block.Record{Kind: "note", Body: []byte(text)} }

// Admit admits a node under its own word.
func Admit(name string, under uint64) block.Record {
	return membership.Decision{Kind: membership.Admit, Peer: ID(name), Name: name, Appointment: under}.Record()
}

// Rename gives a node another name.
func Rename(name, to string, revision, under uint64) block.Record {
	return membership.Decision{Kind: membership.Rename, Peer: ID(name), Name: to, Revision: revision, Appointment: under}.Record()
}

// Eject keeps the blocks of cut, and all that they follow.
func Eject(name string, under uint64, cut ...*block.Block) block.Record {
	return membership.Decision{Kind: membership.Eject, Peer: ID(name), Appointment: under, Cut: heads(cut)}.Record()
}

// Appoint begins a steward's appointment.
func Appoint(name string, number uint64) block.Record {
	return membership.Decision{Kind: membership.Appoint, Peer: ID(name), Appointment: number}.Record()
}

// Dismiss ends it after the blocks of cut.
func Dismiss(name string, number uint64, cut ...*block.Block) block.Record {
	return membership.Decision{Kind: membership.Dismiss, Peer: ID(name), Appointment: number, Cut: heads(cut)}.Record()
}
