package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/keyfile"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

func keyFileFlag() cli.Flag {
	return &cli.StringFlag{Name: "key-file", Usage: "use the Ed25519 private key in `FILE` (PKCS #8, JWK or OpenSSH)", DefaultText: "make one"}
}

// readKeyFile returns the key of --key-file, or nil if the flag is absent.
func readKeyFile(c *cli.Context) (*identity.PrivateKey, error) {
	if c.String("key-file") == "" {
		return nil, nil
	}
	return parseSecretFile(c, "key-file", maxKeyFile, func(data []byte) (*identity.PrivateKey, error) {
		defer clear(data)
		return keyfile.Parse(data, keyFilePassphrase(c))
	})
}

// keyFilePassphrase is the source of the passphrase of another program's key. What
// is typed for it is not taken for the passphrase of the home's keys too.
func keyFilePassphrase(c *cli.Context) func() ([]byte, error) {
	if c.String("passphrase-file") != "" {
		return passphrase(c)
	}
	return func() ([]byte, error) { return prompt(c, "Passphrase of the key file: ") }
}

// checkGivenKey refuses, before it is stored, a key from --key-file that the node
// would refuse.
func (a *agentCall) checkGivenKey() error {
	if a.given == nil {
		return nil
	}
	answer, err := agentkeys.Resolve(a.c.Context, a.api, a.given.Public().DID())
	if refused.Code(err) == "unauthorized" { // if reads are private, the node will judge
		return nil
	}
	if err != nil {
		return err
	}
	if agentkeys.Spent(answer.Status) || answer.Status == identity.Expired {
		return cmdline.WithHint(fmt.Errorf("the status of the key in --key-file is %s, and a key never returns", answer.Status),
			"give another key, or leave --key-file out to have one made")
	}
	for _, other := range answer.Agents {
		if other.AgentID != a.id.String() && other.DID == answer.DID {
			cmdline.Notef(a.c, "warning: %s has this key too, so revoking it would end both", other.Handle)
		}
	}
	return nil
}

// makeKeys stores the agent's first key: that of --key-file, or a new one.
func (a *agentCall) makeKeys() (*keyring.User, error) {
	source := newPassphrase(a.c)
	keys := keyring.New(a.home, source)
	if a.given != nil {
		return keys.Import(a.id, a.given, source != nil, time.Now())
	}
	return keys.Create(a.id, source != nil, time.Now())
}

// chooseNext makes the key of --key-file, if there is one, the agent's next.
func (a *agentCall) chooseNext(user *keyring.User) error {
	if a.given == nil {
		return nil
	}
	// An interrupted rotation is completed whatever has become of its key since.
	if pending, _ := user.Pending(); pending != a.given.Public() {
		if err := a.checkGivenKey(); err != nil {
			return err
		}
	}
	return user.SetNext(a.given)
}

// checkHoldsGiven refuses to go on with another key than that of --key-file.
func (a *agentCall) checkHoldsGiven(user *keyring.User, registered bool) error {
	if a.given == nil || a.given.Public() == user.Public() {
		return nil
	}
	err := fmt.Errorf("%s already has another key than that of --key-file: %s", a.id, user.Public().DID())
	if registered {
		return cmdline.WithHint(err, "to move to the file's key, run `idmesh agent rotate %s --key-file FILE`", a.id)
	}
	return cmdline.WithHint(err, "choose another id, or leave --key-file out to register that key; if it is of no use, move %s away", user.Dir())
}
