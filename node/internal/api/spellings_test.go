package api_test

import (
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestEveryRouteTakesAKeyFromAnyTool(t *testing.T) {
	t.Parallel()
	n, files := nodetest.Founder(t), identitytest.KeyFiles(t)
	key, err := identity.ParsePublicKey("080a1ce0e112a985e15f550d8bcd745eeab730159f4019f1229e2d6524690db8")
	if err != nil {
		t.Fatal(err)
	}
	for _, spelled := range []string{files["ed.pub"], files["ed.pub.jwk"], files["ssh.pub"], base64.StdEncoding.EncodeToString(key.Bytes())} {
		n.Admin.Post(bot, JSON{"public_key": spelled}).Want(200, nil)
		n.Admin.Issue(key1, JSON{"subject_signer_public_key_b58": spelled})
		n.Admin.Post("/v1/trust", JSON{"issuer": spelled}).Want(200, JSON{"issuer_public_key_b58": key.Base58()})
		n.Admin.Do("DELETE", "/v1/trust/"+url.PathEscape(spelled), nil).Want(200, nil)
		n.Public.Get("/v1/resolve/"+url.PathEscape(spelled)).Want(200, JSON{"did": key.DID()})
		n.Public.Get("/v1/anchors/by-subject/"+url.PathEscape(spelled)).Want(200, nil)
		n.Public.Get("/api/v1/agents?public_key="+url.QueryEscape(spelled)).Want(200, nil)
	}
	// The object is read as a key, which this one is not.
	n.Admin.Post(bot, `{"public_key": `+files["ed.jwk"]+`}`).Refused(400, "invalid", "this is a private key")
	n.Admin.Post(bot, JSON{"public_key": key, "key_algorithm": JSON{}}).Refused(400, "invalid", "must be a string")
}

func TestResolveSaysWhenANameIsAlsoAKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for i := 0; ; i++ {
		key := identitytest.Key(strconv.Itoa(i))
		word := strings.TrimPrefix(key.Public().String(), "ed25519:")
		if _, err := identity.ParseAgentID(word); err != nil {
			continue
		}
		n.Admin.Register("bot", key)
		n.Public.Get("/v1/resolve/"+word).Refused(404, "not_found", "ask for "+key.Public().DID())
		n.Admin.Register(word, key2)
		n.Public.Get("/v1/resolve/"+word).Want(200, JSON{"did": key2.Public().DID()})
		return
	}
}

func TestAnExpiryMayBeInAnyISOSpelling(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for i, spelled := range []string{"2127-02-12 10:00:00+00:00", "2127-02-12 10:00:00", "21270212T1100+0100", "2127-043T10Z"} {
		agent := "bot" + strconv.Itoa(i)
		n.Admin.Register(agent, identitytest.Key(agent), JSON{"key_expires_at": spelled})
		if got := n.Public.Get("/v1/resolve/" + agent).Text("agents.0.key_expires_at"); got != "2127-02-12T10:00:00Z" {
			t.Errorf("%s was read as %s", spelled, got)
		}
	}
}

func TestACutMayBeInAnyISOSpellingThatHasAZone(t *testing.T) {
	t.Parallel()
	n1, _ := nodetest.Pair(t)
	n1.Admin.Post("/v1/peers/n2/eject", JSON{"before": "2127-02-12 10:00:00"}).Refused(400, "invalid", "with its zone")
	// The time is read, and the next field is not.
	n1.Admin.Post("/v1/peers/n2/eject", `{"before": "2027-02-12 10:00:00+00:00", "height": -1}`).Refused(400, "invalid", "height must be")
}
