package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

func keygenCommand() *cli.Command {
	return &cli.Command{
		Name:  "keygen",
		Usage: "make a user's key, or replace it",
		Description: `A rotation is published if the user is a registered agent. With no node running it is
kept, and the next command that reaches the agent's node publishes it.

Examples:
  idmesh vault keygen --user dexter --linkedin https://www.linkedin.com/in/dexter
  idmesh vault keygen --user dexter --rotate
  idmesh vault keygen --user dexter --rotate --compromised`,
		Flags: append(append([]cli.Flag{
			vaultUserFlag(),
			&cli.BoolFlag{Name: "rotate", Usage: "replace the key, and archive the old one"},
			&cli.BoolFlag{Name: "compromised", Usage: "rotate, then revoke the old key and flag its events"},
		}, kycFlags()...), newPassphraseFlags()...),
		Action: keygen,
	}
}

// madeKey is the result of keygen.
type madeKey struct {
	userKey
	Previous string            `json:"previous_did,omitempty"`
	Rotation agentkeys.Outcome `json:"rotation,omitempty"`
	Anchors  []kycAnchor       `json:"anchors,omitempty"`
}

func (k madeKey) describe(p *cmdline.Page) {
	k.userKey.describe(p)
	p.Field("replaces", k.Previous)
	p.Field("rotation", k.Rotation)
	describeKYCAnchors(p, k.Anchors)
}

func keygen(c *cli.Context) error {
	id, err := vaultUser(c)
	if err != nil {
		return err
	}
	details, err := kycOf(c)
	if err != nil {
		return err
	}
	// A mistyped --node must show before a key changes.
	if _, err := nodeInUse(c); err != nil {
		return err
	}
	rotating := c.Bool("rotate") || c.Bool("compromised")
	if !rotating {
		if err := createKey(c, id); err != nil {
			return err
		}
	}
	asked := false
	secret := func() ([]byte, error) { asked = true; return passphrase(c)() }
	return withUser(c, id, secret, func(c *cli.Context, user *keyring.User) error {
		var made madeKey
		var unpublished, unrecorded error
		if rotating {
			made.Previous = user.Public().DID()
			if err := user.Rotate(time.Now(), c.Bool("compromised")); err != nil {
				return err
			}
			if !asked && newPassphrase(c) != nil {
				cmdline.Notef(c, "warning: the passphrase was not used; the new key is protected by the home's key file, as the old one was")
			}
			made.Rotation, unpublished = publishNow(c, user)
		}
		made.Anchors, unrecorded = recordKYC(c, user, details)
		made.userKey = describeUser(c, user)
		return errors.Join(cmdline.Print(c, made, made.describe), unpublished, unrecorded)
	})
}

func createKey(c *cli.Context, id identity.AgentID) error {
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	source := newPassphrase(c)
	user, err := keyring.New(home, source).Create(id, source != nil, time.Now())
	if errors.Is(err, fs.ErrExist) {
		return cmdline.WithHint(fmt.Errorf("%s already has a key", id), "replace it with --rotate, or add KYC details with `idmesh vault kyc`")
	}
	if err != nil {
		return err
	}
	return user.Close()
}

// userKey describes a user's current key.
type userKey struct {
	User      string    `json:"user"`
	Pubkey    string    `json:"pubkey"`
	DID       string    `json:"did"`
	CreatedAt time.Time `json:"key_created_at"`
	RotateBy  time.Time `json:"rotation_due"`
	KYC       string    `json:"kyc,omitempty"`
	KeyDir    string    `json:"key_dir"`
}

func describeUser(c *cli.Context, user *keyring.User) userKey {
	kyc, err := user.KYC()
	if err != nil {
		cmdline.Notef(c, "warning: %v", err)
	}
	key := user.Public()
	return userKey{user.ID().String(), hex.EncodeToString(key.Bytes()), key.DID(), user.CreatedAt(), user.RotateBy(), kyc.Level, user.Dir()}
}

func (k userKey) describe(p *cmdline.Page) {
	p.Field("user", k.User)
	p.Field("pubkey", k.Pubkey)
	p.Field("did", k.DID)
	p.Field("created", formatTime(k.CreatedAt))
	p.Field("rotation due", formatTime(k.RotateBy))
	p.Field("kyc", k.KYC)
	p.Field("key files", k.KeyDir)
}
