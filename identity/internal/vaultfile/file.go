// Package vaultfile reads and writes the format that package vault describes.
// A node's vault and an agent's KEY.priv are both such files.
package vaultfile

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
)

const (
	formatName    = "idmesh-vault"
	formatVersion = 1
)

// File is the content of a vault file. Nothing in it is secret.
type File struct {
	header
	// ID is the [Key.ID] of the data key.
	ID       string   `json:"id"`
	Master   wrapping `json:"master"`
	Entries  []Entry  `json:"entries"`
	Checksum string   `json:"checksum,omitzero"`
}

// header is what every version of the format has.
type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// Entry is one result of [Key.Seal] and its name.
type Entry struct {
	Context string `json:"context"`
	ID      string `json:"id"`
	Sealed  []byte `json:"sealed"`
}

// New returns an empty file and its random data key. The master is the
// passphrase if m has one, and otherwise the key file, which is made if absent.
func New(m Master) (*File, *Key, error) {
	key := &Key{(*[keySize]byte)(random(keySize))}
	master, err := wrap(key, m)
	if err != nil {
		key.Wipe()
		return nil, nil, err
	}
	return &File{header: header{formatName, formatVersion}, ID: key.ID(), Master: master}, key, nil
}

// Read loads and checks a file, which needs no secret. Its errors name path.
func Read(path string) (*File, error) {
	text, err := disk.ReadText(path)
	if err != nil {
		return nil, err
	}
	// The errors of package json are dropped because they quote the input,
	// which may be a bare key put here by mistake.
	var f File
	switch {
	case json.Unmarshal(text, &f.header) != nil || f.Format != formatName || f.Version < 1:
		err = errors.New("it is cut short, or is not an idmesh vault file")
	case f.Version > formatVersion:
		return nil, fmt.Errorf("%s has format version %d and this program reads up to %d; upgrade idmesh",
			path, f.Version, formatVersion)
	case json.Unmarshal(text, &f, json.RejectUnknownMembers(true)) != nil:
		err = errors.New("a field is unknown or malformed")
	default:
		err = f.check()
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w; restore it from a backup", path, err)
	}
	return &f, nil
}

func (f *File) check() error {
	if sum, err := f.sum(); err != nil || sum != f.Checksum {
		return errors.New("its checksum does not match")
	}
	return f.Master.check()
}

// sum is the checksum that tells damage from a wrong passphrase. It is no
// defence against tampering; AES-GCM is.
func (f *File) sum() (string, error) {
	bare := *f
	bare.Checksum = ""
	text, err := json.Marshal(bare)
	if err == nil {
		text, err = identity.Canonicalize(text)
	}
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:]), nil
}

// Write stores f as [disk.Write] does, unless [Read] would refuse the result.
func (f *File) Write(path string) (err error) {
	if f.Checksum, err = f.sum(); err != nil {
		return fmt.Errorf("an entry's context and id must be text: %w", err)
	}
	text, err := json.Marshal(f, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	if text = append(text, '\n'); len(text) > disk.MaxFile {
		return fmt.Errorf("%s would grow to %d bytes; the limit is %d", path, len(text), disk.MaxFile)
	}
	return disk.Write(path, text)
}

// HasPassphrase reports whether the master is a passphrase.
func (f *File) HasPassphrase() bool { return f.Master.Kind == byPassphrase }

// Unlock returns the data key, using only the kind of master that f needs.
func (f *File) Unlock(m Master) (*Key, error) {
	key, err := f.Master.unwrap(m)
	if err != nil {
		return nil, err
	}
	if key.ID() != f.ID {
		key.Wipe()
		return nil, errors.New("it is damaged: its id is not that of its data key")
	}
	return key, nil
}

// Get returns the sealed bytes of an entry.
func (f *File) Get(context, id string) ([]byte, bool) {
	if i := f.index(context, id); i >= 0 {
		return f.Entries[i].Sealed, true
	}
	return nil, false
}

// Set adds or replaces an entry.
func (f *File) Set(context, id string, sealed []byte) {
	if i := f.index(context, id); i >= 0 {
		f.Entries[i].Sealed = sealed
		return
	}
	f.Entries = append(f.Entries, Entry{context, id, sealed})
}

func (f *File) index(context, id string) int {
	return slices.IndexFunc(f.Entries, func(e Entry) bool { return e.Context == context && e.ID == id })
}
