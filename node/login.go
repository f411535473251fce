package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

// The vault's ids for the keys that sign agents' and operators' tokens.
const (
	loginKeyID  = "login"
	oracleKeyID = "oracle"
)

// LoginConfig is the [login] table.
type LoginConfig struct {
	TokenLife string `toml:"token_life"`
	// MaxAge and MembershipMaxAge bind logins and Bearer tokens as the query
	// parameters of those names bind a look-up. Empty means any age.
	MaxAge           string `toml:"max_age"`
	MembershipMaxAge string `toml:"membership_max_age"`
	// Allow lists who may log in to each audience.
	Allow map[string][]string `toml:"allow"`
}

var loginForms = map[string]string{
	"login.token_life":         `a time from "1s" to "24h", in quotes`,
	"login.max_age":            `a span above zero, like "30s"`,
	"login.membership_max_age": `a span above zero, like "5m"`,
	"login.allow":              `a table of lines like "https://blog.example.org" = ["publisher@acme", "*@globex"]`,
}

func (c LoginConfig) check() error {
	_, badLife := c.tokenLife()
	_, badRules := c.rules()
	_, badAge := c.maxAge()
	return cmp.Or(badLife, badRules, badAge)
}

func (c LoginConfig) maxAge() (registry.MaxAge, error) {
	home, badHome := parseAge("login.max_age", c.MaxAge)
	membership, badMembership := parseAge("login.membership_max_age", c.MembershipMaxAge)
	return registry.MaxAge{Home: home, Membership: membership}, cmp.Or(badHome, badMembership)
}

func parseAge(setting, text string) (time.Duration, error) {
	if text == "" {
		return registry.NoLimit, nil
	}
	age, ok := usertext.ParseSpan(text)
	if !ok {
		return 0, &settingError{setting, text}
	}
	return age, nil
}

func (c LoginConfig) tokenLife() (time.Duration, error) {
	if c.TokenLife == "" {
		return login.DefaultTokenLife, nil
	}
	life, err := time.ParseDuration(strings.TrimSpace(c.TokenLife))
	if err != nil || life < time.Second || life > identity.MaxTokenLife {
		return 0, &settingError{"login.token_life", c.TokenLife}
	}
	return life, nil
}

func (c LoginConfig) rules() (map[string][]access.Pattern, error) {
	rules := map[string][]access.Pattern{}
	for _, audience := range slices.Sorted(maps.Keys(c.Allow)) {
		if err := identity.CheckAudience(audience); err != nil {
			return nil, allowError{audience, err}
		}
		rules[audience] = make([]access.Pattern, len(c.Allow[audience]))
		for i, text := range c.Allow[audience] {
			var err error
			if rules[audience][i], err = access.ParsePattern(text); err != nil {
				return nil, allowError{audience, fmt.Errorf("entry %d: %w", i+1, err)}
			}
		}
	}
	return rules, nil
}

// allowError is a [settingError] whose setting the user has named.
type allowError struct {
	audience string
	cause    error
}

func (e allowError) Error() string { return fmt.Sprintf("login.allow.%q: %v", e.audience, e.cause) }

func (e allowError) Unwrap() error {
	return &settingError{setting: "login.allow." + strings.ToLower(e.audience)}
}

// openServices loads the stored services, and makes read-only ones of [login.allow].
func (n *Node) openServices() (*access.Services, error) {
	life, badLife := n.options.Config.Login.tokenLife()
	rules, badRules := n.options.Config.Login.rules()
	maxAge, badAge := n.options.Config.Login.maxAge()
	if err := cmp.Or(badLife, badRules, badAge); err != nil {
		return nil, err
	}
	return access.Open(access.Options{
		Journal: n.journal, Registry: n.registry, Mesh: n.mesh, Now: time.Now,
		Login: access.LoginAllow{Agents: rules, TokenLife: life, MaxAge: maxAge},
	})
}

func (n *Node) startLogin(services *access.Services, agentSecrets *secrets.Store, m *minting.Minting) (*login.Service, *login.Oracle, error) {
	maxAge, badAge := n.options.Config.Login.maxAge()
	forAgents, noLoginKey := n.loginOptions(loginKeyID)
	forOperators, noOracleKey := n.loginOptions(oracleKeyID)
	if err := cmp.Or(badAge, noLoginKey, noOracleKey); err != nil {
		return nil, nil, err
	}
	return login.NewService(forAgents, services, maxAge), login.NewOracle(forOperators, agentSecrets, n.contractVerifier(m)), nil
}

func (n *Node) loginOptions(keyID string) (login.Options, error) {
	key, err := ensureKey(n.vault, keyID)
	return login.Options{Journal: n.journal, Registry: n.registry, Key: key, Now: time.Now}, err
}

// contractVerifier asks Base whether a contract wallet accepts a signature.
func (n *Node) contractVerifier(m *minting.Minting) login.ContractVerifier {
	return func(ctx context.Context, signer identity.Address, message, signature []byte) (bool, error) {
		evm, configured := m.EVM(minting.Base)
		if !configured {
			return false, nil
		}
		err := evm.Client.VerifyMessage(ctx, signer, message, signature)
		if err == nil || errors.Is(err, base.ErrInvalidSignature) {
			return err == nil, nil
		}
		n.options.Logger.Warn("checking an operator's signature", "error", err)
		return false, err
	}
}
