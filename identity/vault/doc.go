// Package vault keeps a node's secrets sealed.
//
// Start with [Create] or [Open]. [Vault.Put] and [Vault.Get] keep the node's
// own few secrets in the vault file; [Vault.Seal] and [Vault.Unseal] are for
// entries that the caller stores. Every entry is sealed under a key derived from
// one random data key, and only that key is encrypted by the master secret, so
// changing the master with [Rekey] touches no entry.
//
// # The vault file
//
// The file is JSON with mode 0600, and is only ever replaced whole. Writers
// hold a lock on an empty file of the same name with ".lock" added. Bytes are
// in padded base64 (RFC 4648, section 4).
//
//	{
//	  "format": "idmesh-vault",
//	  "version": 1,
//	  "id": "<32 hex digits>",
//	  "master": {
//	    "kind": "passphrase",
//	    "argon2id": {"passes": 3, "memory_kib": 65536, "lanes": 4},
//	    "salt": "<16 bytes>",
//	    "data_key": "<60 bytes>"
//	  },
//	  "entries": [{"context": "...", "id": "...", "sealed": "<bytes>"}],
//	  "checksum": "<64 hex digits>"
//	}
//
// The kind is "passphrase", or "key_file" with no "argon2id". The checksum is
// the SHA-256 of the RFC 8785 form of the object without "checksum"; it tells a
// damaged file from a wrong master. A reader refuses a higher version, an
// unknown field, a file over 1 MiB, and a cost above 16 passes, 16 lanes or
// 1 GiB.
//
// # Keys
//
// Below, HKDF(secret, salt, info) is 32 bytes of HKDF-SHA256, and GCM(key,
// text, associated data) is a random 12-byte nonce followed by the AES-256-GCM
// ciphertext and its 16-byte tag.
//
// The master secret is 32 bytes. A key file holds it as 64 hex digits. From a
// passphrase it is Argon2id (version 0x13) of the passphrase in Unicode NFC,
// with the file's salt and cost. The data key is 32 random bytes.
//
//	data_key = GCM(HKDF(master secret, salt, "idmesh-vault:1 master"), data key, none)
//	id       = the first 16 bytes of HKDF(data key, none, "idmesh-vault:1 id")
//
// # Sealed entries
//
// An entry has the same bytes in the file as from [Vault.Seal]. The first is
// its version, and length is that of the context, in 4 bytes, big-endian.
//
//	key    = HKDF(data key, none, "idmesh-vault:1 entry " + context)
//	sealed = 0x01 + GCM(key, secret, 0x01 + length + context + id)
//
// Contexts, ids and the lengths of secrets are not hidden. Someone who can write
// the file can remove an entry or put back an earlier one, but not forge one.
package vault
