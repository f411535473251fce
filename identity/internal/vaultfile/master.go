package vaultfile

import (
	"crypto/cipher"
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// Package vault exports and documents these errors.
var (
	ErrNeedsPassphrase = errors.New("a passphrase is needed")
	ErrWrongMaster     = errors.New("wrong master secret")
)

// Master says where the master secret comes from.
type Master struct {
	KeyFile    string
	Passphrase func() ([]byte, error)
}

type masterKind string

const (
	byKeyFile    masterKind = "key_file"
	byPassphrase masterKind = "passphrase"
)

// wrapping is all of a file that depends on the master secret.
type wrapping struct {
	Kind    masterKind `json:"kind"`
	Cost    cost       `json:"argon2id,omitzero"`
	Salt    []byte     `json:"salt"`
	DataKey []byte     `json:"data_key"`
}

type cost struct {
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memory_kib"`
	Lanes     uint32 `json:"lanes"`
}

// defaultCost is the choice of RFC 9106 for machines with little memory.
var defaultCost = cost{Passes: 3, MemoryKiB: 64 << 10, Lanes: 4}

func wrap(key *Key, m Master) (wrapping, error) {
	w := wrapping{Kind: byKeyFile, Salt: random(saltSize)}
	if m.Passphrase != nil {
		w.Kind, w.Cost = byPassphrase, defaultCost
	} else if err := ensureKeyFile(m.KeyFile); err != nil {
		return wrapping{}, err
	}
	aead, err := w.cipher(m)
	if err != nil {
		return wrapping{}, err
	}
	w.DataKey = aead.Seal(nil, nil, key.secret[:], nil)
	return w, nil
}

func (w wrapping) unwrap(m Master) (*Key, error) {
	aead, err := w.cipher(m)
	if err != nil {
		return nil, err
	}
	secret, err := aead.Open(nil, nil, w.DataKey, nil)
	switch {
	case err == nil:
		return &Key{(*[keySize]byte)(secret)}, nil
	case w.Kind == byPassphrase:
		return nil, fmt.Errorf("%w: the passphrase does not open it", ErrWrongMaster)
	}
	return nil, fmt.Errorf("%w: it was made with another key file than %s", ErrWrongMaster, m.KeyFile)
}

func (w wrapping) cipher(m Master) (cipher.AEAD, error) {
	var secret []byte
	var err error
	if w.Kind == byPassphrase {
		secret, err = w.stretch(m.Passphrase)
	} else {
		secret, err = readKeyFile(m.KeyFile)
	}
	if err != nil {
		return nil, err
	}
	defer clear(secret)
	return newCipher(derive(secret, w.Salt, infoMaster)), nil
}

func (w wrapping) stretch(ask func() ([]byte, error)) ([]byte, error) {
	if ask == nil {
		return nil, ErrNeedsPassphrase
	}
	typed, err := ask()
	if err != nil {
		return nil, passphraseError{err}
	}
	if len(typed) == 0 {
		return nil, errors.New("the passphrase is empty")
	}
	// Keyboards differ on whether "é" is one code point or two.
	passphrase := norm.NFC.Append(nil, typed...)
	defer clear(passphrase)
	return argon2.IDKey(passphrase, w.Salt, w.Cost.Passes, w.Cost.MemoryKiB, uint8(w.Cost.Lanes), keySize), nil
}

// check refuses what would make unwrap panic or run without bound.
func (w wrapping) check() error {
	switch c := w.Cost; {
	case len(w.Salt) != saltSize || len(w.DataKey) != keySize+overhead:
		return errors.New("its salt or data key has the wrong size")
	case w.Kind == byKeyFile:
		return nil
	case w.Kind != byPassphrase:
		return fmt.Errorf("its master is of the unknown kind %.40q", w.Kind)
	case c.Passes < 1 || c.Passes > maxPasses:
		return fmt.Errorf("it asks for %d Argon2id passes; the range is 1 to %d", c.Passes, maxPasses)
	case c.Lanes < 1 || c.Lanes > maxLanes:
		return fmt.Errorf("it asks for %d Argon2id lanes; the range is 1 to %d", c.Lanes, maxLanes)
	case c.MemoryKiB < minMemoryKiBPerLane*c.Lanes || c.MemoryKiB > maxMemoryKiB:
		return fmt.Errorf("it asks for %d KiB of Argon2id memory; the range is %d to %d",
			c.MemoryKiB, minMemoryKiBPerLane*c.Lanes, maxMemoryKiB)
	}
	return nil
}

// passphraseError matches whatever its cause does, but for fs.ErrNotExist: a
// missing passphrase file must not pass for a missing vault.
type passphraseError struct{ cause error }

func (e passphraseError) Error() string { return "reading the passphrase: " + e.cause.Error() }

func (e passphraseError) Is(target error) bool {
	return !errors.Is(target, fs.ErrNotExist) && errors.Is(e.cause, target)
}

func (e passphraseError) As(target any) bool { return errors.As(e.cause, target) }
