package node

import (
	"cmp"
	"strings"
	"time"

	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/oauth"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/p2p/journal"
)

// OAuthConfig is the [oauth] table.
type OAuthConfig struct {
	// Issuer is the URL at which clients reach this node's API. Empty means the
	// member's public URL or, if it has none, the API's own address.
	Issuer string `toml:"issuer"`
}

var oauthForms = map[string]string{"oauth.issuer": `a URL like "https://id.example.org", with no query`}

func (c OAuthConfig) issuer() string { return strings.TrimRight(strings.TrimSpace(c.Issuer), "/") }

func (c OAuthConfig) check() error {
	if journal.CheckLabel("issuer", c.issuer()) != nil { // the same form as a member's URL
		return &settingError{"oauth.issuer", c.Issuer}
	}
	return nil
}

func (n *Node) startOAuth(services *access.Services, used *once.Store) (*oauth.Server, error) {
	configured := n.options.Config.OAuth.issuer()
	return oauth.Open(oauth.Options{
		Journal: n.journal, Vault: n.vault, Access: services, Once: used, Now: time.Now, Metrics: n.metrics,
		Issuer: func() string {
			self, _ := n.journal.View().Member(n.journal.Self())
			return cmp.Or(configured, self.URL, n.url)
		},
	})
}
