// Package journal stores the signed logs of a mesh: one log per node, made of
// blocks of records. It decides who is a member and which blocks count. It
// uses no network, and leaves the meaning of other records to an [Indexer].
//
// [Open] a journal, write with [Journal.Append], take in others' blocks with
// [Journal.Check] and [Journal.Add], and read with [Journal.Read].
//
// Everything that can be read is a function of the set of blocks held. Two
// things make that simple. A block is stored only after all that it follows,
// so a log's heads describe the whole log. And the index only grows: each
// [Fact] remembers its block, and whether that block counts is decided when
// the fact is read, so an ejection never has to undo anything.
//
// Two files that only grow hold all that a journal knows. The index beside them
// can be deleted, and is then made again.
//
// docs/protocol.md gives the formats, which stay readable by later versions.
package journal
