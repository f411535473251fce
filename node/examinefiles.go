package node

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/idmesh/idmesh/node/wire"
)

// namedFile is a setting that names a file. Backups leave such files out.
type namedFile struct {
	setting, path string
	secret        bool // the setting may hold the secret itself, by mistake
}

// namedFiles returns those that the node would read at its start.
func (c Config) namedFiles() []namedFile {
	files := []namedFile{{"api.tls_cert", c.API.TLSCert, false}, {"api.tls_key", c.API.TLSKey, false}}
	if envOr("STRIPE_CLIENT_SECRET", "") == "" {
		files = append(files, namedFile{"onboarding.stripe.client_secret_file", c.Onboarding.Stripe.ClientSecretFile, true})
	}
	if envOr("IDMESH_ALGORAND_TOKEN", "") == "" {
		files = append(files, namedFile{"chains.algorand.token_file", c.Chains.Algorand.TokenFile, true})
	}
	if c.BANKON.Facilitator != "" && envOr("IDMESH_FACILITATOR_KEY_SECRET", "") == "" {
		files = append(files, namedFile{"bankon.facilitator_key_file", c.BANKON.FacilitatorKeyFile, true})
	}
	if c.Chains.Base.Contract == "" {
		files = append(files, namedFile{"chains.base.contract_addresses", c.Chains.Base.ContractAddresses, false})
	}
	return files
}

// CheckFiles finds the files that settings name and that cannot be read, as after a
// restore. [Examine] reports it if it fails.
func CheckFiles(home string, config Config) wire.Check {
	check := wire.Check{Name: "files"}
	for _, f := range config.namedFiles() {
		if f.path == "" {
			continue
		}
		path := inHome(home, f.path)
		if err := checkReadable(path); err != nil {
			if f.secret && looksLikeSecret(f.path) {
				path = "a file"
			}
			check.Subjects = append(check.Subjects, f.setting)
			check.Evidence = append(check.Evidence, fmt.Sprintf("%s names %s: %v", f.setting, path, err))
		}
	}
	if check.Subjects == nil {
		check.OK, check.Detail = true, "every file that the settings name can be read"
	} else {
		check.Detail = "the settings name files that cannot be read"
		check.Advice = "put them back, since backups leave them out, or change config.toml"
	}
	return check
}

// checkReadable returns an error that does not quote the path.
func checkReadable(path string) error {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return errors.New("it is a folder")
	}
	if err == nil && info.Mode().IsRegular() { // opening a pipe could block
		var file *os.File
		if file, err = os.Open(path); err == nil {
			err = file.Close()
		}
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

// looksLikeSecret tells a key of Stripe's or a long token from the name of a file.
func looksLikeSecret(value string) bool {
	const shortestToken = 24
	return !strings.ContainsAny(value, "/.") && (len(value) >= shortestToken || strings.HasPrefix(value, "sk_") || strings.HasPrefix(value, "rk_"))
}
