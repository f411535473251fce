package api_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /bankon/identity/challenge":         anyone,
		"POST /bankon/identity/provision":        anyone,
		"GET /bankon/identity/wallet/{secret}":   anyone,
		"GET /bankon/identity/{agent}":           readers,
		"POST /bankon/identity/{agent}/{action}": anyone,
		"GET /bankon/refunds":                    admins,
		"POST /bankon/refunds/{order}":           admins,
	})
}

const provisionRoute = "/bankon/identity/provision"

// ethAccount is an operator or a payer.
type ethAccount struct {
	*identity.PrivateKey
	address identity.Address
}

func ethAccountOf(seed byte) ethAccount {
	key, err := identity.NewPrivateKey(identity.Secp256k1, bytes.Repeat([]byte{seed}, 32))
	if err != nil {
		panic(err)
	}
	address, _ := key.Public().Address()
	return ethAccount{key, address}
}

var olga, mallory = ethAccountOf(1), ethAccountOf(2)

// answer signs the challenge that a query asks for, as Python's signature.hex()
// spells it, and returns the body to post with any more fields.
func (e ethAccount) answer(n *nodetest.Node, agent, query string, more JSON) JSON {
	c := n.Public.Get("/bankon/identity/challenge?agent_id="+agent+query).Want(200, nil)
	body := JSON{"agent_id": agent, "challenge_id": c.Text("challenge_id"), "signature": hex.EncodeToString(e.Sign([]byte(c.Text("message"))))}
	maps.Copy(body, more)
	return body
}

func (e ethAccount) order(n *nodetest.Node, agent string) JSON { return e.answer(n, agent, "", nil) }

func walletPath(n *nodetest.Node, receipt nodetest.Answer) string {
	return strings.TrimPrefix(receipt.Text("wallet_url"), n.URL())
}

func TestAWalletResolvesEverywhereAndIsRevokedWithItsHomeDown(t *testing.T) {
	t.Parallel()
	home, other := nodetest.Pair(t)
	c := home.Public.Get("/bankon/identity/challenge?agent_id=acme.bot").Want(200, JSON{"x402_envelope": nil})
	expires := int64(c.At("expires_at").(float64))
	want := fmt.Sprintf("BANKON-Identity:1\nagent_id:acme.bot\nnonce:%s\nissued:%d\nexpires:%d", c.Text("challenge_id"), expires-300, expires)
	c.Want(200, JSON{"message": want})

	receipt := home.Admin.Post(provisionRoute, olga.order(home, "acme.bot")).Want(201, JSON{
		"agent_id": "acme.bot", "vault_context": "acme.bot.keys", "operator": olga.address.String(), "idnft": nodetest.Absent,
	})
	address := receipt.Text("address")
	for _, query := range []string{strings.ToLower(address), "did:pkh:eip155:8453:" + address, receipt.Text("did"), "acme.bot@n1"} {
		other.Public.Get("/v1/resolve/"+query).Want(200, JSON{"status": "active", "agents": []JSON{{"address": address}}})
	}
	other.Public.Get("/bankon/identity/acme.bot@n1").Want(200, JSON{"address": address, "revoked": false, "tokens": none})
	other.Public.Get("/bankon/identity/acme.bot").Refused(404, "not_found", "acme.bot")
	other.Admin.Post(provisionRoute, olga.order(home, "acme.two")).Refused(403, "challenge_unknown", "did not issue")

	home.Stop()
	const revoke = "/bankon/identity/acme.bot@n1/revoke"
	other.Unchanged(func() {
		other.Public.Post(revoke, mallory.answer(other, "acme.bot@n1", "&action=revoke", nil)).Refused(403, "forbidden", "did not sign")
		other.Public.Post(revoke, olga.order(other, "acme.bot")).Refused(403, "forbidden", "did not sign")
	})
	signed := olga.answer(other, "acme.bot@n1", "&action=revoke", nil)
	other.Public.Post(revoke, signed).Want(200, JSON{"revoked": true})
	other.Unchanged(func() { other.Public.Post(revoke, signed).Want(200, JSON{"revoked": true}) })
	other.Public.Get("/v1/resolve/"+address).Want(200, JSON{"status": "revoked"})

	path := walletPath(home, receipt)
	home.Start().Public.Await("/bankon/identity/acme.bot", 200, JSON{"revoked": true})
	home.Public.Get(path).Refused(410, "gone", "revoked")
	home.Admin.Post(provisionRoute, olga.order(home, "acme.bot")).Refused(409, "name_taken", "never reused")
}

func TestProvisioningRefusals(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.BANKON.Operators = []string{strings.ToLower(olga.address.String())} })
	used := olga.order(n, "first")
	n.Public.Post(provisionRoute, used).Want(201, nil)
	n.Admin.Register("keyed", key1)
	otherAgent := n.As("agent:other")
	n.Unchanged(func() {
		n.Public.Post(provisionRoute, used).Refused(409, "challenge_used", "has been used")
		for _, name := range []string{"first", "keyed", "wallet", "challenge"} {
			n.Public.Post(provisionRoute, olga.order(n, name)).Refused(409, "name_taken", name)
		}
		for _, c := range []struct {
			field       JSON
			status      int
			code, cause string
		}{
			{JSON{"agent_id": "other"}, 403, "challenge_foreign", `agent "other"`},
			{JSON{"challenge_id": "abc123"}, 403, "challenge_unknown", "did not issue"},
			{JSON{"operator": mallory.address.String()}, 401, "bad_signature", "did not sign"},
			{JSON{"signature": "0x1234"}, 401, "bad_signature", "2 bytes"},
			{JSON{"signature": "xyz"}, 400, "invalid", "hex"},
			{JSON{"signature": ""}, 400, "invalid", "signature"},
			{JSON{"operator": "0x12"}, 400, "invalid", "operator"},
			{JSON{"agent_id": "a:pk"}, 400, "invalid", "agent id"},
			{JSON{"custody": "me"}, 400, "invalid", "custody"},
			{JSON{"mint": true}, 400, "invalid", "a list"},
			{JSON{"mint": []string{""}}, 400, "invalid", "name of a chain"},
			{JSON{"capability_bitmap": -1}, 400, "invalid", "whole number"},
		} {
			n.Public.Post(provisionRoute, olga.answer(n, "bot", "", c.field)).Refused(c.status, c.code, c.cause)
		}
		n.Public.Post(provisionRoute, mallory.order(n, "bot")).Refused(401, "unauthorized", "not on this node's list")
		otherAgent.Post(provisionRoute, mallory.order(n, "bot")).Refused(401, "unauthorized", `agent "bot"`)
		n.Public.WithKey("wrong").Post(provisionRoute, olga.order(n, "bot")).Refused(401, "unauthorized", "unknown")
		n.Public.Get("/bankon/identity/challenge").Refused(400, "invalid", "agent_id")
		n.Public.Get("/bankon/identity/challenge?agent_id=bot&action=burn").Refused(400, "invalid", "action")
		n.Public.Get("/bankon/identity/keyed").Refused(404, "not_found", "no wallet")
		n.Public.Post("/bankon/identity/first/burn", nil).Refused(404, "no_route", "revoke")
	})
	unminted := JSON{"chain": "base", "status": "not_configured", "token_id": nodetest.Absent}
	otherAgent.Post(provisionRoute, mallory.answer(n, "other", "", JSON{"mint": []string{"base", "Base"}})).Want(201, JSON{"idnft": unminted})
	n.Public.Get("/bankon/identity/other").Want(200, JSON{"tokens": []JSON{unminted}})
}

func TestOneOfFiftyGetsTheKeyAndNothingElseHoldsIt(t *testing.T) {
	t.Parallel()
	home, peer := nodetest.Pair(t)
	receipt := home.Admin.Post(provisionRoute, olga.order(home, "findable.agent")).Want(201, nil)
	path := walletPath(home, receipt)
	home.Public.Do("HEAD", path, nil).Want(200, nil)
	home.Public.Get(path[:len(path)-1]).Refused(404, "not_found", "no such wallet URL")
	peer.Public.Get(path).Refused(404, "not_found", "no such wallet URL")

	var wins atomic.Int32
	var callers sync.WaitGroup
	answers := make([]nodetest.Answer, 50)
	var winner nodetest.Answer
	for i := range answers {
		callers.Go(func() {
			if a := home.Public.Get(path); a.Status != 200 {
				answers[i] = a.Refused(410, "gone", "only once")
			} else if wins.Add(1) == 1 {
				winner = a
			}
		})
	}
	if callers.Wait(); wins.Load() != 1 {
		t.Fatalf("%d callers got the key", wins.Load())
	}
	secret, _ := hex.DecodeString(strings.TrimPrefix(winner.Text("private_key"), "0x"))
	key, err := identity.NewPrivateKey(identity.Secp256k1, secret)
	if err != nil || key.Public().DID() != receipt.Text("did") {
		t.Fatalf("the key is %v, not the receipt's: %v", key, err)
	}
	nodetest.Agree(home, peer)

	// Badger compresses as it closes, so the homes are read before that too.
	public := homeBytes(t, home, peer)
	if !bytes.Contains(public, key.Public().Bytes()) {
		t.Fatal("the search does not find even the public key")
	}
	home.Stop().Start().Public.Get(path).Refused(410, "gone", "only once")
	public = fmt.Append(append(public, homeBytes(t, home.Stop(), peer.Stop())...), home.Log(), peer.Log(), string(receipt.Body))
	for _, a := range answers {
		public = append(public, a.Body...)
	}
	for _, form := range []string{
		string(secret), hex.EncodeToString(secret), strings.ToUpper(hex.EncodeToString(secret)),
		base64.RawStdEncoding.EncodeToString(secret[:30]), base64.RawURLEncoding.EncodeToString(secret[:30]),
	} {
		if bytes.Contains(public, []byte(form)) {
			t.Errorf("the private key is in the clear, as %q", form)
		}
	}
	if bytes.Count(public, []byte(filepath.Base(path))) != 1 {
		t.Error("the one-time URL is somewhere beside the receipt")
	}
}

// homeBytes returns the start of every file in the homes. Badger's open files
// are sparse and far longer than what a test writes.
func homeBytes(t *testing.T, nodes ...*nodetest.Node) (all []byte) {
	t.Helper()
	for _, n := range nodes {
		if err := filepath.WalkDir(n.Options.Home, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.Type().IsRegular() {
				return err
			}
			file, err := os.Open(path)
			if err != nil {
				return err
			}
			start := make([]byte, 1<<20)
			size, _ := file.Read(start) // an empty file gives EOF
			all = append(all, start[:size]...)
			return file.Close()
		}); err != nil {
			t.Fatal(err)
		}
	}
	return all
}

func TestTheOperatorAddsASigningKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.BANKON.Open = true })
	address := n.Public.Post(provisionRoute, olga.order(n, "bot")).Want(201, nil).Text("address")
	const add = "/bankon/identity/bot/add-key"
	first, second := key1.Public().String(), key2.Public().String()
	ask := "&action=add_key&public_key=" + first
	n.Unchanged(func() {
		n.Public.Post(add, mallory.answer(n, "bot", ask, JSON{"public_key": first})).Refused(403, "forbidden", "did not sign")
		n.Public.Post(add, olga.answer(n, "bot", ask, JSON{"public_key": second})).Refused(403, "challenge_foreign", "this request")
		n.Public.Post(add, olga.answer(n, "bot", "", JSON{"public_key": first})).Refused(403, "challenge_foreign", "this request")
		challenge := n.Public.Post(add, olga.answer(n, "bot", ask, JSON{"public_key": first})).Want(200, nil).Text("challenge")
		n.Public.Post("/bankon/identity/bot/prove-key", JSON{"challenge": challenge, "signature": identity.FormatSignature(key2.Sign([]byte(challenge)))}).
			Refused(403, "forbidden", "")
	})
	stranger, _ := client.New(n.URL(), "")
	bot, _ := identity.ParseAgentID("bot")
	if _, err := stranger.AddKey(t.Context(), bot, olga.PrivateKey, key1); err != nil {
		t.Fatal(err)
	}
	n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1)).Want(201, nil)
	n.Public.Get("/v1/resolve/bot").Want(200, JSON{"agents": []JSON{{"public_key": first, "address": address, "proven": true}}, "anchors": []JSON{{}}})
	n.Public.Post(add, olga.answer(n, "bot", "&action=add_key&public_key="+second, JSON{"public_key": second})).Refused(409, "already_registered", "has a key")

	if _, err := stranger.RevokeWallet(t.Context(), "bot", olga.PrivateKey); err != nil {
		t.Fatal(err)
	}
	n.Public.Get("/v1/resolve/bot").Want(200, JSON{"status": "revoked"})
}
