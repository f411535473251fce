package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/identity/vault"
)

func passphraseFlag() cli.Flag {
	return &cli.StringFlag{Name: "passphrase-file", Usage: "read the passphrase from `FILE`", EnvVars: []string{"IDMESH_PASSPHRASE_FILE"}}
}

// newPassphraseFlags are for commands that make keys.
func newPassphraseFlags() []cli.Flag {
	return []cli.Flag{
		passphraseFlag(),
		&cli.BoolFlag{Name: "ask-passphrase", Usage: "protect new keys by a passphrase typed now, not by a key file"},
	}
}

// newPassphrase is [passphrase] if the user wants one for new keys, else nil.
func newPassphrase(c *cli.Context) func() ([]byte, error) {
	if c.String("passphrase-file") == "" && !c.Bool("ask-passphrase") {
		return nil
	}
	return passphraseSource(c, true)
}

// passphrase returns the source of an existing passphrase.
func passphrase(c *cli.Context) func() ([]byte, error) { return passphraseSource(c, false) }

// passphraseSource reads at most once in a command, since a person should not be
// asked twice and the file may be a pipe. Each caller gets a copy to wipe.
func passphraseSource(c *cli.Context, isNew bool) func() ([]byte, error) {
	read, ok := c.App.Metadata["passphrase"].(func() ([]byte, error))
	if !ok {
		read = sync.OnceValues(func() ([]byte, error) {
			if c.String("passphrase-file") != "" {
				return readPassphrase(c, "passphrase-file")
			}
			return askPassphrase(c, isNew)
		})
		c.App.Metadata["passphrase"] = read
	}
	return func() ([]byte, error) {
		secret, err := read()
		return bytes.Clone(secret), err
	}
}

func readPassphrase(c *cli.Context, flag string) ([]byte, error) {
	secret, err := parseSecretFile(c, flag, maxPassphraseFile, parsePassphrase)
	if len(bytes.TrimSpace(secret)) != len(secret) {
		cmdline.Notef(c, "warning: %s: the passphrase begins or ends with a space, which counts as part of it", fileName(c.String(flag)))
	}
	return secret, err
}

// parsePassphrase returns the one line that is not blank. It keeps that line's
// spaces, which can be typed at the prompt too.
func parsePassphrase(data []byte) ([]byte, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	lines := bytes.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
	lines = slices.DeleteFunc(lines, func(line []byte) bool { return len(bytes.TrimSpace(line)) == 0 })
	switch len(lines) {
	case 0:
		return nil, errors.New("the passphrase is empty")
	case 1:
		return lines[0], nil
	}
	return nil, errors.New("the file has several lines; it must hold the passphrase alone")
}

func askPassphrase(c *cli.Context, isNew bool) ([]byte, error) {
	if !isNew {
		return prompt(c, "Passphrase: ")
	}
	first, err := prompt(c, "New passphrase: ")
	if err != nil {
		return nil, err
	}
	second, err := prompt(c, "The same again: ")
	if err != nil {
		return nil, err
	}
	defer clear(second)
	if !bytes.Equal(first, second) {
		return nil, errors.New("the two passphrases differ")
	}
	return first, nil
}

func prompt(c *cli.Context, question string) ([]byte, error) {
	stdin := int(os.Stdin.Fd())
	state, err := term.GetState(stdin)
	if err != nil {
		return nil, fmt.Errorf("%w, and standard input is not a terminal", vault.ErrNeedsPassphrase)
	}
	// After Ctrl-C the read is abandoned with echo still off.
	defer func() { _ = term.Restore(stdin, state) }()
	fmt.Fprint(c.App.ErrWriter, question)
	defer fmt.Fprintln(c.App.ErrWriter)
	return interruptible(c.Context, func() ([]byte, error) { return term.ReadPassword(stdin) })
}
