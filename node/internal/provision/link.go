package provision

import (
	"crypto/hmac"
	"encoding/hex"
	"strconv"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/p2p/journal"
)

// link is the secret of an order's one-time URL. It is derived, so that the
// store does not hold it and a payer can still be told it twice.
func (s *Service) link(o order) string {
	return o.ID + hex.EncodeToString(mac(s.secret, "link", o.ID, strconv.FormatInt(o.LinkExpires, 10)))
}

// offerLink returns the link for a receipt, if the key can still be fetched. A
// payer who comes back after it has expired gets a new one.
func (s *Service) offerLink(o order) (link string, expires time.Time, err error) {
	err = s.locked(o.ID, func(o order) error {
		now := s.o.Now()
		expired := now.Unix() >= o.LinkExpires
		if o.Fetched || expired && now.Sub(time.Unix(o.Issued, 0)) >= recoveryLife {
			return nil
		}
		if expired {
			o.LinkExpires = now.Add(linkLife).Unix()
			if err := s.save(o); err != nil {
				return err
			}
		}
		link, expires = s.link(o), time.Unix(o.LinkExpires, 0)
		return nil
	})
	return link, expires, err
}

// Peek returns the error that [Service.Fetch] would, and uses nothing up.
func (s *Service) Peek(link string) error {
	_, err := s.follow(link)
	return err
}

func (s *Service) follow(link string) (order, error) {
	o, err := s.order(link[:min(len(link), orderIDSize)])
	if err != nil {
		return o, err
	}
	if !o.hasWallet() || !hmac.Equal([]byte(link), []byte(s.link(o))) {
		return o, refuse(NotFound, "this node gave out no such wallet URL")
	}
	switch agent, err := s.o.Registry.Local(o.agent()); {
	case err != nil:
		return o, err
	case o.Fetched:
		return o, refuse(LinkGone, "the key has been fetched, and is given out only once; if that was not you, revoke the wallet")
	case agent.Ended:
		return o, refuse(LinkGone, "the wallet has been revoked")
	case s.o.Now().Unix() >= o.LinkExpires:
		return o, refuse(LinkGone, "the wallet URL has expired; the key stays in the vault, which signs for its operator")
	}
	return o, nil
}

// Fetch uses up a link and returns the wallet, for the caller to wipe.
func (s *Service) Fetch(link string) (*identity.PrivateKey, error) {
	o, err := s.follow(link)
	if err != nil {
		return nil, err
	}
	defer s.agents.hold(o.Agent)()
	if o, err = s.follow(link); err != nil {
		return nil, err
	}
	var wallet *identity.PrivateKey
	if err := s.o.Vault.Use(o.agent(), secrets.WalletKey, "operator "+o.Operator.String(), "one-time URL", func(secret []byte) (err error) {
		wallet, err = identity.NewPrivateKey(identity.Secp256k1, secret)
		return err
	}); err != nil {
		return nil, err
	}
	var removal []journal.Change
	if o.Fetched = true; o.HandOver {
		removal = s.o.Vault.Removal(o.agent(), secrets.WalletKey)
	}
	if err := s.save(o, removal...); err != nil {
		wallet.Wipe()
		return nil, err
	}
	return wallet, nil
}
