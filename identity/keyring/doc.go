// Package keyring keeps agents' own Ed25519 keys in files, laid out as CANONIC
// describes. It needs no node.
//
// Start with [New], then [Keyring.Create] or [Keyring.Open]. To rotate a key,
// call [User.Next], publish the rotation, and call [User.Advance]; or call
// [User.Rotate] and publish later. [User.SignEvent] adds to the user's timeline,
// and [User.Audit] checks it.
//
// # Files
//
// Folders are made with mode 0700 and files with 0600. Below <home>/VAULT:
//
//	master.key             64 hex digits; protects every key that has no passphrase
//	USERS/<USER>/
//	  KEY.pub              the public key: 64 hex digits and a newline
//	  KEY.priv             the private key, encrypted
//	  identity.json        the user's record
//	  KEY.priv.next        the next key, from Next until Advance
//	  KEY.pub.<archive>    an earlier public key
//	  KEY.priv.<archive>   its private key, still encrypted
//	  KEY.change           a change of key that is being carried out
//	  KEY.unpublished      rotations that a mesh may not have heard of
//	  TIMELINE.jsonl       the user's events, one to a line; see [Event]
//	  TIMELINE.head        the id of the last event that the keyring wrote
//
// Files that end in ".lock" are empty, and those that end in ".partial" are
// writes that never took effect. A backup needs neither.
//
// <USER> is the agent id. Ids that differ only in case cannot be in one keyring,
// so that a home can move to a disk that ignores case.
//
// <archive> is YYYY-MM-DD[.N][.COMPROMISED]: the day in UTC on which the key was
// replaced, and for all but the first of that day a number that counts from 2.
//
// A private key is a file in the format of package
// [github.com/idmesh/idmesh/identity/vault] with a data key of its own and one
// entry. Its context is "keyring", its id is the public key in lower-case hex,
// and its secret is the 32-byte Ed25519 seed.
//
// A new identity.json is:
//
//	{
//	  "user": "<USER>",
//	  "pubkey": "<64 hex digits>",
//	  "key_created_at": "2026-03-01T12:00:00Z",
//	  "kyc": null,
//	  "git_emails": [],
//	  "git_names": [],
//	  "linkedin": null,
//	  "license": null
//	}
//
// A change of key sets the first three fields, [User.AddKYC] the rest, and unknown
// fields are kept as they are found.
// The file may exist before the key does. The time is RFC 3339,
// and is also read with a space for the "T", with no colon in the offset, or as a
// bare date, which means midnight in UTC. Files may be saved in UTF-8 or UTF-16,
// with a byte-order mark and any line ends.
//
// # Crashes
//
// A key comes into force once KEY.priv.next and KEY.change both exist. The
// latter has "key_created_at" and, but for a first key, "archive", the signed
// "event" and perhaps an entry for "unpublished". From then on whoever holds the
// user's lock finishes the change, by steps that can be repeated:
//
//  1. Copy KEY.priv and KEY.pub to their archive names, unless those exist.
//  2. Add to the timeline and to KEY.unpublished, unless that is done.
//  3. Write KEY.pub and identity.json.
//  4. Rename KEY.priv.next to KEY.priv.
//  5. Remove KEY.change.
//
// A KEY.change with no KEY.priv.next is only removed.
package keyring
