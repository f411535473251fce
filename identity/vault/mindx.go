package vault

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/pbkdf2"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/usertext"
)

// mindX's format.
const (
	mindXRounds   = 600_000
	mindXKeySize  = 32
	mindXSaltSize = 32
)

// MindXEntry is one entry of a mindX vault. It has a Secret, which the caller
// should clear, or else Err says why not.
type MindXEntry struct {
	Context, ID string
	Secret      []byte
	Err         error
}

type mindXFile struct {
	Cipher  string        `json:"cipher"`
	Entries []mindXSealed `json:"entries"`
}

type mindXSealed struct {
	ID         string `json:"id"`
	Context    string `json:"context"`
	IV         string `json:"iv"`
	Ciphertext string `json:"ciphertext"`
}

// ReadMindX decrypts the BANKON vault of mindX in dir, with m.KeyFile if that
// is named and otherwise with m.Passphrase. It writes nothing. If no entry
// opens, the error wraps [ErrWrongMaster].
func ReadMindX(dir string, m Master) ([]MindXEntry, error) {
	path := filepath.Join(dir, "entries.json")
	text, err := disk.ReadTextUpTo(path, maxMindXEntries)
	if err != nil {
		return nil, err
	}
	if bytes.Count(text, []byte(",")) > maxMindXFields {
		return nil, fmt.Errorf("%s has over %d fields, far more than a mindX vault of its size", path, maxMindXFields)
	}
	var file mindXFile
	// The error of package json is dropped because it quotes the input.
	if json.Unmarshal(text, &file) != nil || file.Entries == nil || file.Cipher != "aes-256-gcm" {
		return nil, fmt.Errorf("%s is cut short, or is not the AES-256-GCM entries of a mindX vault", path)
	}
	saltPath := filepath.Join(dir, ".salt")
	salt, err := usertext.ReadFile(saltPath, maxMindXKey)
	if err != nil {
		return nil, err
	}
	if len(salt) != mindXSaltSize {
		return nil, fmt.Errorf("%s is %d bytes, not %d; copy it again as a binary file", saltPath, len(salt), mindXSaltSize)
	}
	key, err := mindXKey(m, salt)
	if err != nil {
		return nil, err
	}
	defer clear(key)
	entries := make([]MindXEntry, len(file.Entries))
	for i, sealed := range file.Entries {
		entries[i] = MindXEntry{Context: sealed.Context, ID: sealed.ID}
		entries[i].Secret, entries[i].Err = sealed.open(key, salt)
	}
	if len(entries) > 0 && !slices.ContainsFunc(entries, func(e MindXEntry) bool { return e.Err == nil }) {
		return nil, fmt.Errorf("%w: it opens no entry of %s", ErrWrongMaster, path)
	}
	return entries, nil
}

func mindXKey(m Master, salt []byte) ([]byte, error) {
	switch {
	case m.KeyFile != "":
		secret, err := usertext.ReadFile(m.KeyFile, maxMindXKey)
		if err != nil {
			return nil, err
		}
		defer clear(secret)
		return hkdf.Key(sha512.New, secret, salt, "bankon-vault-master-key", mindXKeySize)
	case m.Passphrase == nil:
		return nil, ErrNeedsPassphrase
	}
	passphrase, err := m.Passphrase()
	if err != nil {
		return nil, err
	}
	return pbkdf2.Key(sha512.New, string(passphrase), salt, mindXRounds, mindXKeySize)
}

func (e mindXSealed) open(vaultKey, salt []byte) ([]byte, error) {
	key, err := hkdf.Key(sha512.New, vaultKey, salt, "bankon-entry:"+e.ID+":"+e.Context, mindXKeySize)
	if err != nil {
		return nil, err
	}
	defer clear(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	iv, badIV := hex.DecodeString(e.IV)
	sealed, badText := hex.DecodeString(e.Ciphertext)
	if badIV != nil || badText != nil || len(iv) != aead.NonceSize() {
		return nil, errors.New("its iv or ciphertext is malformed")
	}
	secret, err := aead.Open(nil, iv, sealed, []byte(e.ID))
	if err != nil {
		return nil, errors.New("it is damaged, or was sealed under another name or master")
	}
	return secret, nil
}
