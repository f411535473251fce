package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/envfile"
	"github.com/idmesh/idmesh/cmd/internal/keyfile"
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

var keyVariables = []string{secretKeyVariable, publicKeyVariable, apiKeyVariable}

func issuerKeyFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "issuer-key-file", DefaultText: "$" + secretKeyVariable,
		Usage: "adopt the issuer key in `FILE`: Pact's .env.registry, its key alone, PEM or a JWK",
	}
}

// setting is the value of a variable, and where to mend it.
type setting struct{ value, place string }

// pactKeys reads the secrets of a Pact registry from --issuer-key-file, and those
// that it lacks from the environment. No error quotes a value.
func pactKeys(c *cli.Context) (keys node.PactKeys, err error) {
	settings := map[string]setting{}
	for _, name := range keyVariables {
		settings[name] = setting{strings.TrimSpace(os.Getenv(name)), name}
	}
	if path := c.String("issuer-key-file"); path != "" {
		fromFile, err := parseSecretFile(c, "issuer-key-file", maxKeyFile, func(data []byte) (map[string]setting, error) {
			if text, _ := usertext.Decode(data); keyDocument.Match(text) {
				key, err := keyfile.Parse(data, keyFilePassphrase(c))
				if err != nil {
					return nil, err
				}
				defer key.Wipe()
				return map[string]setting{secretKeyVariable: {anchors.FormatSecretKey(key), fileName(path)}}, nil
			}
			return parseKeyFile(fileName(path), data, func(warning string) { cmdline.Notef(c, "warning: %s", warning) })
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

// parseKeyFile reads a secret key by itself, or a .env file that sets it. It warns
// of each line that may have been meant for one of Pact's keys and is not used so.
func parseKeyFile(file string, data []byte, warn func(string)) (map[string]setting, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	settings := map[string]setting{}
	for _, e := range envfile.Parse(string(text)) {
		place := fmt.Sprintf("%s: line %d", file, e.Line)
		if e.Name == "" {
			// The key may stand alone, also in the quotes that it was copied with.
			if e.Name, e.Value = secretKeyVariable, strings.Trim(e.Value, `"'`); !bareKey.MatchString(e.Value) {
				return nil, fmt.Errorf("line %d is neither a key nor NAME=VALUE", e.Line)
			}
		}
		if !slices.Contains(keyVariables, e.Name) {
			if meant := resembledVariable(e.Name); meant != "" {
				warn(fmt.Sprintf("%s: %.60s is not used; did you mean %s?", place, e.Name, meant))
			}
			continue
		}
		if earlier, ok := settings[e.Name]; ok && earlier.value != e.Value {
			return nil, fmt.Errorf("line %d gives %s a second value", e.Line, e.Name)
		}
		if e.Refers { // taken as it stands, it would be a key that anyone can guess
			return nil, fmt.Errorf("line %d gives %s a variable or a command, which is not expanded; put the value itself in single quotes", e.Line, e.Name)
		}
		if e.Doubt != "" {
			warn(fmt.Sprintf("%s: %s: %s; put the value in single quotes", place, e.Name, e.Doubt))
		}
		settings[e.Name] = setting{e.Value, place}
	}
	if settings[secretKeyVariable].value == "" {
		return nil, errors.New("the file holds neither a key nor a value for " + secretKeyVariable)
	}
	return settings, nil
}

var (
	bareKey = regexp.MustCompile(`^[[:alnum:]]+$`)
	// keyDocument begins a key in PEM or a JWK, and no .env file.
	keyDocument = regexp.MustCompile(`^\s*(-----BEGIN |\{)`)
)

// resembledVariable returns the variable whose name this one seems to misspell.
func resembledVariable(name string) string {
	plain := strings.NewReplacer("_", "", "-", "", ".", "", "B58", "").Replace
	for _, known := range keyVariables {
		if strings.HasSuffix(plain(strings.ToUpper(name)), plain(known)) {
			return known
		}
	}
	return ""
}
