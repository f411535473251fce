// Package node wires a journal, a mesh, a registry and the HTTP API into one
// running node.
//
// Call [Init] once for a home directory, then [Start] each time it should run,
// and talk to it with package client. A home that any release has written opens
// in every later one.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/answercache"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/check"
	"github.com/idmesh/idmesh/node/internal/credentials"
	"github.com/idmesh/idmesh/node/internal/enrolment"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/idempotency"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/internal/tlsfiles"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are the arguments of [Start].
type Options struct {
	Home   string
	Config Config
	// Passphrase is called only if the vault needs one.
	Passphrase func() ([]byte, error)
	Logger     *slog.Logger // nil discards
	Version    string
	// Offline starts the node with no peers and its API on a free loopback
	// port, to change settings that are its own, such as API keys. Config is
	// then ignored.
	Offline bool
}

// Node is a running node.
type Node struct {
	options Options
	info    Info
	url     string
	tls     *tlsfiles.Pair // nil unless the API speaks TLS
	metrics *prometheus.Registry

	config    atomic.Pointer[Config] // options.Config, as Reload has changed it
	reloading sync.Mutex

	key, issuer *identity.PrivateKey
	adopting    sync.Mutex // held while the issuer key is replaced
	vault       *vault.Vault
	journal     *journal.Journal
	mesh        *p2p.Mesh
	registry    *registry.Registry

	// failed ends, with its cause, when a part stops by itself.
	failed  context.Context
	fail    context.CancelCauseFunc
	closers []func() error // run in reverse
	close   func() error
}

// Start returns once the node's API answers. Before that it gives reachable
// peers a few seconds to bring it up to date. ctx bounds only the start.
func Start(ctx context.Context, o Options) (*Node, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Offline {
		o.Config = DefaultConfig()
		o.Config.API = APIConfig{Listen: "127.0.0.1:0", PrivateReads: true}
	}
	if err := o.Config.check(); err != nil {
		return nil, err
	}
	n := &Node{options: o, metrics: prometheus.NewRegistry()}
	n.config.Store(&o.Config)
	n.failed, n.fail = context.WithCancelCause(context.Background())
	n.close = sync.OnceValue(func() error {
		err := context.Cause(n.failed)
		for _, closer := range slices.Backward(n.closers) {
			err = errors.Join(err, closer())
		}
		return err
	})
	if err := n.start(ctx); err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *Node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

// background runs work until the node closes.
func (n *Node) background(work func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	n.onClose(func() error {
		stop()
		running.Wait()
		return nil
	})
}

func (n *Node) start(ctx context.Context) error {
	o := n.options
	member, err := readMembership(o.Home)
	if err != nil {
		return err
	}
	lock, err := runfile.Lock(ctx, o.Home)
	if err != nil {
		return err
	}
	n.onClose(lock.Close)
	// The port is taken first, so that a clash is reported before any waiting.
	socket, err := n.listen()
	if err != nil {
		return err
	}
	if err := n.openStore(member); err != nil {
		return err
	}
	n.background(func(ctx context.Context) { n.copyRoots(ctx, member) })
	if err := n.joinPeers(ctx, member); err != nil {
		return err
	}
	keyLife, _ := o.Config.Keys.life() // the settings have been checked
	if n.registry, err = registry.Open(registry.Options{
		Journal: n.journal, Mesh: n.mesh, Issuer: n.issuer, Name: member.Name, KeyLife: keyLife, Logger: o.Logger,
	}); err != nil {
		return err
	}
	if !o.Offline {
		n.background(n.registry.Run)
	}
	n.registerMetrics()

	keys, localKey := apikey.Open(n.journal, n.registry)
	n.mesh.CheckInviteRequesters(keys.CheckRef)
	restored, err := n.beginRecovery(keys)
	if err != nil {
		return err
	}
	closing := make(chan struct{})
	handler, err := n.startServices(member.Name, keys, restored, closing)
	if err != nil {
		return err
	}
	if err := n.serve(socket, handler); err != nil {
		return err
	}
	n.onClose(func() error {
		close(closing)
		return nil
	})
	return cmp.Or(ctx.Err(), n.publish(lock, localKey))
}

// startServices starts the parts that stand on the registry, each after those that it
// needs, and returns the API over them. restored is true at the first start after a
// restore, when the node's own tables may have forgotten things that happened.
func (n *Node) startServices(name string, keys *apikey.Store, restored bool, closing <-chan struct{}) (http.Handler, error) {
	o := n.options
	repeats := idempotency.Open(n.journal, n.key.Secret(), time.Now)
	n.background(func(ctx context.Context) { repeats.Run(ctx, o.Logger) })
	used, err := once.Open(n.journal, time.Now, restored)
	if err != nil {
		return nil, err
	}
	n.background(func(ctx context.Context) { used.Run(ctx, o.Logger) })
	if err := n.startPact(keys); err != nil {
		return nil, err
	}
	agents, err := n.startLifecycle()
	if err != nil {
		return nil, err
	}
	workloads, err := enrolment.Open(n.journal, n.registry, o.Logger)
	if err != nil {
		return nil, err
	}
	n.background(workloads.Run)
	onboarding, err := n.startOnboarding(restored)
	if err != nil {
		return nil, err
	}
	agentSecrets := secrets.Open(n.journal, n.registry, n.vault)
	minter, err := n.startChains(agentSecrets, restored)
	if err != nil {
		return nil, err
	}
	services, err := n.openServices()
	if err != nil {
		return nil, err
	}
	logins, oracle, err := n.startLogin(services, agentSecrets, minter)
	if err != nil {
		return nil, err
	}
	tokens, err := n.startOAuth(services, used)
	if err != nil {
		return nil, err
	}
	n.registerKept("keys", services.KeptKeys)
	n.registerKept("tokens", tokens.KeptTokens)
	n.registerKept("used", used.Len)
	bankon, err := n.startBANKON(agentSecrets, minter)
	if err != nil {
		return nil, err
	}
	if err := n.endRecovery(restored); err != nil {
		return nil, err
	}
	n.runChains(minter)
	checker := check.New(check.Options{Access: services, OAuth: tokens, Once: used, Registry: n.registry, LoginKey: logins.Key(), NodeKey: n.key, Now: time.Now})
	return api.New(api.Options{
		Journal: n.journal, Mesh: n.mesh, Registry: n.registry, Keys: keys, Idempotency: repeats, Once: used,
		Agents: agents, Secrets: agentSecrets, Login: logins, Oracle: oracle, Minting: minter, BANKON: bankon, Onboarding: onboarding,

		Access:      services,
		OAuth:       tokens,
		Checker:     checker,
		Witness:     n.startWitness(),
		Cache:       answercache.New(o.Config.API.CacheMiB<<20, n.metrics),
		Intents:     &events.Intents{Journal: n.journal, Registry: n.registry, RequireProofs: o.Config.OpenIntent.RequireProofs},
		Enrolment:   workloads,
		Credentials: credentials.New(n.journal, n.registry, time.Now),

		NodeKey: n.key, AdoptIssuer: n.adoptIssuer, Name: name, Version: o.Version,
		RotateIssuer: n.rotateIssuer, RevokeIssuer: n.revokeIssuer,
		Settings: n.apiSettings, Closing: closing, Logger: o.Logger, Metrics: n.metrics,
	}), nil
}

func (n *Node) openStore(member membership) error {
	o := n.options
	genesis, err := journal.ParseGenesis(member.Genesis)
	if err != nil {
		return fmt.Errorf("%s is damaged: %w", filepath.Join(o.Home, meshFile), err)
	}
	v, err := vault.Open(filepath.Join(o.Home, vaultFile), masterOf(o.Home, o.Passphrase))
	if err != nil {
		return err
	}
	n.vault = v
	n.onClose(func() error {
		v.Close()
		return nil
	})
	if n.key, err = loadKey(v, nodeKeyID); err != nil {
		return err
	}
	if n.issuer, err = loadKey(v, issuerKeyID); err != nil {
		return err
	}
	n.info = infoOf(member.Name, genesis, n.key, n.issuer)
	if err := finishRefill(o.Home); err != nil {
		return err
	}
	if n.journal, err = journal.Open(journal.Options{
		Dir: filepath.Join(o.Home, journalDir), Genesis: genesis, Roots: member.Roots, Key: n.key,
		Indexer: registry.NewIndexer(genesis.MeshID()), Logger: o.Logger,
	}); err != nil {
		return err
	}
	n.onClose(n.journal.Close)
	n.background(func(ctx context.Context) {
		select {
		case <-n.journal.Stopped():
			n.fail(n.journal.Err())
		case <-ctx.Done():
		}
	})
	return nil
}

// URL returns the base URL at which this machine reaches the node's API.
func (n *Node) URL() string { return n.url }

// Info names the node.
func (n *Node) Info() Info {
	info := n.info
	info.IssuerPublicKey = n.registry.Issuer().Base58()
	if self, _ := n.journal.View().Member(n.journal.Self()); self.Name != "" {
		info.Name = self.Name
	}
	return info
}

// Addresses returns the multiaddrs at which other members dial the node.
func (n *Node) Addresses() []string {
	var texts []string
	for _, addr := range n.mesh.Addresses() {
		texts = append(texts, addr.String())
	}
	return texts
}

// Done returns a channel that is closed if the node can no longer do its work,
// as when its disk fails. [Node.Close] then says why.
func (n *Node) Done() <-chan struct{} { return n.failed.Done() }

// Close lets requests in progress finish, and stops the node.
func (n *Node) Close() error { return n.close() }
