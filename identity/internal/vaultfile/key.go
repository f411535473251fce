package vaultfile

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
)

const (
	keySize  = 32
	saltSize = 16
	idSize   = 16
	// overhead is the nonce and tag that AES-GCM adds.
	overhead = 12 + 16

	entryVersion = 1

	infoMaster = "idmesh-vault:1 master"
	infoID     = "idmesh-vault:1 id"
	infoEntry  = "idmesh-vault:1 entry "
)

// Key is a vault's data key.
type Key struct {
	secret *[keySize]byte // behind a pointer, so that fmt prints only an address
}

// Seal encrypts secret so that it opens only under the same context and id.
func (k *Key) Seal(context, id string, secret []byte) []byte {
	return k.entryCipher(context).Seal([]byte{entryVersion}, nil, secret, binding(context, id))
}

// Unseal is the inverse of [Key.Seal].
func (k *Key) Unseal(context, id string, sealed []byte) ([]byte, error) {
	if len(sealed) < 1+overhead {
		return nil, fmt.Errorf("the entry %q of %q is damaged: it is too short", id, context)
	}
	if sealed[0] > entryVersion {
		return nil, fmt.Errorf("the entry %q of %q has format version %d; upgrade idmesh to read it", id, context, sealed[0])
	}
	secret, err := k.entryCipher(context).Open(nil, nil, sealed[1:], binding(context, id))
	if err != nil || sealed[0] != entryVersion {
		return nil, fmt.Errorf("the entry %q of %q is damaged, or was sealed under another name or by another vault", id, context)
	}
	return secret, nil
}

// ID names the key without revealing it.
func (k *Key) ID() string {
	return hex.EncodeToString(derive(k.secret[:], nil, infoID)[:idSize])
}

// Wipe overwrites the key. Using it afterwards panics.
func (k *Key) Wipe() {
	clear(k.secret[:])
	k.secret = nil
}

func (k *Key) entryCipher(context string) cipher.AEAD {
	return newCipher(derive(k.secret[:], nil, infoEntry+context))
}

// binding is an entry's associated data. The length keeps context and id apart.
func binding(context, id string) []byte {
	b := binary.BigEndian.AppendUint32([]byte{entryVersion}, uint32(len(context)))
	return append(append(b, context...), id...)
}

func derive(secret, salt []byte, info string) []byte {
	return must(hkdf.Key(sha256.New, secret, salt, info, keySize))
}

// newCipher clears key.
func newCipher(key []byte) cipher.AEAD {
	defer clear(key)
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key))))
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // never fails
	return b
}

// must is for calls that fail only on a wrong size, which is constant here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
