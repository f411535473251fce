package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
)

// The variables of Pact's registry. The secrets have no flags, since a command
// line is open to every user of the machine.
const (
	secretKeyVariable = "REGISTRY_ISSUER_SECRET_KEY_B58"
	publicKeyVariable = "REGISTRY_ISSUER_PUBLIC_KEY_B58"
	apiKeyVariable    = "REGISTRY_API_KEY"
	dataDirVariable   = "REGISTRY_DATA_DIR"
)

func issuerKeyFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "issuer-key-file", DefaultText: "$" + secretKeyVariable,
		Usage: "adopt the Pact issuer key in `FILE`, which holds it alone or is Pact's .env.registry",
	}
}

// setting is the value of a variable, and where to mend it.
type setting struct{ value, place string }

// pactKeys reads the secrets of a Pact registry from --issuer-key-file, and those
// that it lacks from the environment. No error quotes a value.
func pactKeys(c *cli.Context) (keys node.PactKeys, err error) {
	settings := map[string]setting{}
	for _, name := range []string{secretKeyVariable, publicKeyVariable, apiKeyVariable} {
		settings[name] = setting{strings.TrimSpace(os.Getenv(name)), name}
	}
	if path := c.String("issuer-key-file"); path != "" {
		fromFile, err := parseSecretFile(c, "issuer-key-file", maxPassphraseFile, func(data []byte) (map[string]setting, error) {
			return parseKeyFile(fileName(path), data)
		})
		if err != nil {
			return keys, err
		}
		maps.Copy(settings, fromFile)
	}
	keys.APIKey = settings[apiKeyVariable].value
	secret, public := settings[secretKeyVariable], settings[publicKeyVariable]
	if secret.value == "" {
		return keys, nil
	}
	if keys.Issuer, err = anchors.ParseSecretKey(secret.value); err != nil {
		return keys, fmt.Errorf("%s: %w", secret.place, err)
	}
	// What was put for the public key may be the secret one.
	if named, _ := identity.ParsePublicKey(public.value); public.value != "" && named != keys.Issuer.Public() {
		return keys, fmt.Errorf("%s: this is not the public half of the secret key, which is %s", public.place, keys.Issuer.Public().Base58())
	}
	return keys, nil
}

// assignment is a line of a .env file: a name, and a value that is quoted in
// one of two ways or ends at a comment.
var assignment = regexp.MustCompile(`^(?:export\s+)?([\w.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^#"'][^#]*?)?)\s*(?:#.*)?$`)

// parseKeyFile reads a secret key by itself, or a .env file that sets it.
func parseKeyFile(file string, data []byte) (map[string]setting, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	settings := map[string]setting{}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, value := secretKeyVariable, line
		if m := assignment.FindStringSubmatch(line); m != nil {
			name, value = m[1], strings.TrimSpace(cmp.Or(m[2], m[3], m[4]))
		} else if strings.ContainsAny(line, "= \t") {
			return nil, fmt.Errorf("line %d is neither a key nor NAME=VALUE", i+1)
		}
		if name != secretKeyVariable && name != publicKeyVariable && name != apiKeyVariable {
			continue
		}
		if earlier, ok := settings[name]; ok && earlier.value != value {
			return nil, fmt.Errorf("line %d gives %s a second value", i+1, name)
		}
		settings[name] = setting{value, fmt.Sprintf("%s: line %d", file, i+1)}
	}
	if settings[secretKeyVariable].value == "" {
		return nil, errors.New("the file holds neither a key nor a value for " + secretKeyVariable)
	}
	return settings, nil
}
