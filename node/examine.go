package node

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/node/internal/tlsfiles"
	"github.com/idmesh/idmesh/node/wire"
)

// Examine makes the checks that a node cannot make of itself: who may use its
// files, whether its certificate is good and, if it is stopped, whether its
// ports are free.
func Examine(home string, config Config) []wire.Check {
	checks := []wire.Check{checkPermissions(home, config)}
	running, err := runfile.Read(home)
	if config.API.TLSCert != "" {
		checks = append(checks, checkCertificate(home, config.API, running.Certificate))
	}
	if errors.Is(err, runfile.ErrNotRunning) && !errors.Is(err, runfile.ErrStarting) {
		checks = append(checks, checkPorts(config)...)
	}
	if files := CheckFiles(home, config); !files.OK {
		checks = append(checks, files)
	}
	return checks
}

func checkPermissions(home string, config Config) wire.Check {
	check := wire.Check{Name: "permissions"}
	var commands []string
	forbid := func(mask fs.FileMode, change, harm string, paths ...string) {
		command := "chmod " + change
		before := len(check.Subjects)
		for _, path := range paths {
			path = inHome(home, path)
			if info, err := os.Stat(path); err == nil && info.Mode()&mask != 0 {
				check.Subjects = append(check.Subjects, path)
				check.Evidence = append(check.Evidence, fmt.Sprintf("%s has mode %04o, and %s", path, info.Mode().Perm(), harm))
				command += " " + usertext.ShellWord(path)
			}
		}
		if len(check.Subjects) > before {
			commands = append(commands, command)
		}
	}
	forbid(0o077, "go-rwx", "holds secrets", masterKeyFile, nextMasterKeyFile, vaultFile, runfile.Name, journalDir, keyringDir)
	forbid(0o022, "go-w", "decides what the node does", ".", configFile, meshFile, cmp.Or(config.Chains.Base.ContractAddresses, addressesFile))
	for _, path := range []string{config.API.TLSKey, config.Chains.Algorand.TokenFile, config.BANKON.FacilitatorKeyFile, config.Onboarding.Stripe.ClientSecretFile} {
		if path != "" { // these are often shared with a group on purpose
			forbid(0o007, "o-rwx", "holds a secret", path)
		}
	}
	if commands == nil {
		check.OK, check.Detail = true, "the node's files are closed to other users"
	} else {
		check.Detail, check.Advice = "files are open to other users", "run: "+strings.Join(commands, " && ")
	}
	return check
}

// checkCertificate takes the one being served, in DER, or nil if the node is stopped.
func checkCertificate(home string, config APIConfig, served []byte) wire.Check {
	check := wire.Check{Name: "certificate"}
	pair, err := tlsfiles.Load(tlsPaths(home, config), slog.New(slog.DiscardHandler))
	if err != nil {
		check.Detail, check.Advice = err.Error(), "mend those files, or the node will not start"
		return check
	}
	leaf := pair.Leaf()
	switch expiry := leaf.NotAfter.UTC().Format(time.DateOnly); {
	case time.Now().After(leaf.NotAfter):
		check.Detail, check.Advice = "api.tls_cert expired on "+expiry, "renew it; a running node then serves it by itself"
	case served != nil && !bytes.Equal(served, leaf.Raw):
		check.Detail, check.Advice = "api.tls_cert is not the certificate being served", "a renewal takes a few seconds; for a changed setting send the node SIGHUP, and see its log"
	default:
		check.OK, check.Detail = true, "api.tls_cert is good until "+expiry
	}
	return check
}

// checkPorts holds every port until the end, as the node would, and so finds two
// settings that clash. With no p2p.listen the node takes whichever port is free.
func checkPorts(config Config) (found []wire.Check) {
	var free []string
	var held []io.Closer
	try := func(setting, written, network, address string) {
		socket, err := bind(network, address)
		if err != nil {
			found = append(found, portProblem(setting, written, address, err))
			return
		}
		held, free = append(held, socket), append(free, written)
	}
	try("api.listen", config.API.Listen, "tcp", config.API.Listen)
	addrs, _ := parseAddresses("p2p.listen", config.P2P.Listen) // LoadConfig refuses a bad one
	for _, addr := range addrs {
		if network, address, err := manet.DialArgs(addr); err == nil {
			try("p2p.listen", addr.String(), network, address)
		}
	}
	for _, socket := range held {
		_ = socket.Close() // nothing was sent on it
	}
	if found == nil {
		return []wire.Check{{Name: "ports", OK: true, Detail: "the node is stopped, and can listen on " + strings.Join(free, ", ")}}
	}
	return found
}

func bind(network, address string) (io.Closer, error) {
	if strings.HasPrefix(network, "udp") {
		return net.ListenPacket(network, address)
	}
	return net.Listen(network, address)
}

func portProblem(setting, written, address string, err error) wire.Check {
	_, port, _ := net.SplitHostPort(address)
	cause, advice := "cannot be used: "+err.Error(), "change %s in config.toml"
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		cause, advice = "is taken", "stop what `lsof -i :"+port+"` shows, or change %s in config.toml"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		cause, advice = "is not an address of this machine", "change %s in config.toml; 0.0.0.0 means all of its addresses"
	case errors.Is(err, syscall.EACCES):
		cause, advice = "needs privileges", "change %s in config.toml to a port above 1023"
	}
	return wire.Check{
		Name: "ports", Subjects: []string{written},
		Detail: fmt.Sprintf("the node cannot start: %s %s", written, cause), Advice: fmt.Sprintf(advice, setting),
	}
}
