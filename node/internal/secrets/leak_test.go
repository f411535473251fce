package secrets_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

type JSON = nodetest.JSON

// reveals finds secret raw, in hex, in Base58, as fmt prints bytes, or at any
// offset within base64.
func reveals(text, secret []byte) bool {
	digits := hex.EncodeToString(secret)
	forms := []string{string(secret), digits, strings.ToUpper(digits), base58.Encode(secret), fmt.Sprintf("%d", secret), fmt.Sprintf("%q", secret)}
	for skip := range 3 {
		whole := secret[skip : skip+(len(secret)-skip)/3*3]
		forms = append(forms, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
	}
	for _, form := range forms {
		if bytes.Contains(text, []byte(form)) {
			return true
		}
	}
	return false
}

// remains returns all that a stopped node has left: its log, its files, and every
// version of every value in its store, which the files hold compressed.
func remains(t *testing.T, n *nodetest.Node) []byte {
	t.Helper()
	all := []byte(n.Log())
	err := filepath.WalkDir(n.Options.Home, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		all = append(all, data...)
		return err
	})
	db, unopened := badger.Open(badger.DefaultOptions(n.Path("journal/index")).WithReadOnly(true).WithLogger(nil))
	if err := errors.Join(err, unopened); err != nil {
		t.Fatal(err)
	}
	err = db.View(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{AllVersions: true})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			value, err := it.Item().ValueCopy(nil)
			if err != nil {
				return err
			}
			all = append(append(all, it.Item().Key()...), value...)
		}
		return nil
	})
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	return all
}

func TestNoSecretIsLeftInTheClear(t *testing.T) {
	const feature, replaced, binary = "sk-live-4f9c1d7e2b8a", "sk-old-93b7c2e1d5f0", "\xff\x00\x01 not text \xfe\x02"
	home := nodetest.Founder(t, func(c *node.Config) { c.Login.Allow = map[string][]string{"blog": {"*"}} })
	peer := nodetest.New(t).Init("n2", home.Invite()).Start()
	wallet, operator := identitytest.Wallet("bot"), identitytest.Wallet("operator")
	account, _ := operator.Public().Address()
	pk := hex.EncodeToString(wallet.Secret())

	var answers []byte
	post := func(c nodetest.Caller, path string, body any, status int) nodetest.Answer {
		t.Helper()
		a := c.Post(path, body).Want(status, nil)
		answers = append(answers, a.Body...)
		return a
	}
	signed := func(offer nodetest.Answer, key *identity.PrivateKey) JSON {
		return JSON{"nonce": offer.Text("nonce"), "signature": identity.FormatSignature(key.Sign([]byte(offer.Text("message"))))}
	}
	post(home.Admin, "/v1/vault/bot/import", JSON{"private_key": pk, "operator": account.String()}, 200)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "a:key", "value": replaced}, 200)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "a:key", "value": feature}, 200)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "b:key", "value_base64": []byte(binary)}, 200)
	home.Admin.Post("/v1/vault/bot/get", JSON{"name": "a:key"}).Want(200, JSON{"value": feature})
	offer := post(home.Public, "/admin/shadow/challenge", JSON{"scope": "vault.sign", "params": JSON{"agent_id": "bot"}}, 200)
	grant := home.Public.Post("/admin/shadow/verify", signed(offer, operator)).Text("jwt")
	post(home.Public.With("Authorization", "Bearer "+grant), "/vault/sign/bot", JSON{"message": feature}, 200)
	offer = post(home.Public, "/v1/login/challenge", JSON{"audience": "blog"}, 200)
	token := home.Public.Post("/v1/login", signed(offer, wallet).With(JSON{"audience": "blog"})).Text("token")

	post(home.Admin, "/v1/vault/bot/get", JSON{"name": "pk"}, 403)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "pk", "value": pk}, 403)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "a:key", "value": replaced, "keep": true}, 409)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "a=" + feature, "value": feature}, 400)
	post(home.Admin, "/v1/vault/bot/put", JSON{"name": "a:key", "value_base64": feature + "!"}, 400)
	post(home.Admin, "/v1/vault/bot/put", `{"name":"a:key","value":"`+feature, 400)
	post(home.Admin, "/v1/vault/bot2/import", JSON{"private_key": pk + "0", "operator": account.String()}, 400)
	post(home.Admin, "/v1/vault/bot2/import", JSON{"private_key": account.String(), "operator": pk}, 400)
	for _, path := range []string{"/v1/vault/bot", "/v1/vault/bot/audit", "/v1/resolve/bot", "/.well-known/jwks.json", "/metrics"} {
		answers = append(answers, home.Admin.Get(path).Want(200, nil).Body...)
	}
	peer.Public.Await("/v1/resolve/bot@n1", 200, nil)
	nodetest.Agree(home, peer)

	hidden := map[string][]byte{
		"pk": wallet.Secret(), "feature": []byte(feature), "replaced": []byte(replaced), "binary": []byte(binary),
		"grant": []byte(grant), "token": []byte(token),
	}
	v, err := vault.Open(home.Path("vault.json"), vault.Master{KeyFile: home.Path("master.key")})
	if err != nil {
		t.Fatal(err)
	}
	defer v.Close()
	for _, id := range []string{"node", "issuer", "login", "oracle"} {
		if hidden[id], err = v.Get("idmesh.node", id); err != nil {
			t.Fatal(err)
		}
	}
	places := map[string][]byte{"the home": remains(t, home.Stop()), "the peer": remains(t, peer.Stop()), "the answers": answers}
	for place, text := range places {
		if !reveals(text, wallet.Public().Bytes()) {
			t.Errorf("the search is blind: it misses the public key in %s", place)
		}
		for name, secret := range hidden {
			if reveals(text, secret) {
				t.Errorf("the secret %q is in %s", name, place)
			}
		}
	}
	if id := []byte("bot:a:key"); !reveals(places["the home"], id) || reveals(places["the peer"], id) {
		t.Error("the entry should be at its home, and not even be named at the peer")
	}
}
