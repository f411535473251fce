package api_test

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{"POST " + oracleChallenge: anyone, "POST " + oracleVerify: anyone, "POST /vault/sign/{agent}": anyone})
}

const oracleChallenge, oracleVerify, botOracle = "/admin/shadow/challenge", "/admin/shadow/verify", "/vault/sign/bot"

// oracleAnswer signs as eth_account does, in hex with no "0x".
func oracleAnswer(n *nodetest.Node, key *identity.PrivateKey, scope string, params JSON) JSON {
	offer := n.Public.Post(oracleChallenge, JSON{"scope": scope, "params": params}).Want(200, nil)
	return JSON{"nonce": offer.Text("nonce"), "signature": hex.EncodeToString(key.Sign([]byte(offer.Text("message"))))}
}

func oracleToken(n *nodetest.Node, key *identity.PrivateKey, scope string, params JSON) nodetest.Caller {
	token := n.Public.Post(oracleVerify, oracleAnswer(n, key, scope, params)).Want(200, JSON{"operator": accountOf(key)})
	return n.Public.With("Authorization", "Bearer "+token.Text("jwt"))
}

func oracleOrder(n *nodetest.Node, key *identity.PrivateKey, agent, message string) JSON {
	params := JSON{"agent_id": agent, "message_sha256": fmt.Sprintf("%x", sha256.Sum256([]byte(message)))}
	return oracleAnswer(n, key, "vault.sign", params).With(JSON{"message": message})
}

func TestTheOracleSignsWhatTheOperatorOrdered(t *testing.T) {
	t.Parallel()
	n, stranger := nodetest.Founder(t), identitytest.Wallet("stranger")
	n.Admin.Post(botVault+"/import", walletImport(wallet)).Want(200, nil)
	session := oracleToken(n, vaultOperator, "auth", nil)
	order := func() JSON { return oracleOrder(n, vaultOperator, "bot", "héllo") }

	good, digest := order(), fmt.Sprintf("0x%x", sha256.Sum256([]byte("héllo")))
	session.Post(botOracle, good).Want(200, JSON{
		"agent_id": "bot", "address": accountOf(wallet), "message_sha256": digest, "signature": identity.FormatSignature(wallet.Sign([]byte("héllo"))),
	})
	session.Post(botOracle, good).Refused(401, "bad_challenge", "has been used")
	session.Post(botOracle, JSON{"message": "héllo"}).Refused(403, "forbidden", "vault.sign challenge")
	session.Post(botOracle, order().With(JSON{"message": "other"})).Refused(401, "bad_challenge", "another scope, agent or message")
	session.Post(botOracle, oracleOrder(n, vaultOperator, "bot2", "héllo")).Refused(401, "bad_challenge", "another scope, agent or message")
	session.Post(botOracle, oracleOrder(n, stranger, "bot", "héllo")).Refused(403, "forbidden", "did not sign")
	session.Post("/vault/sign/nobody", order()).Refused(404, "not_found", "no agent")
	session.Get("/v1/whoami").Refused(401, "unauthorized", "token")
	oracleToken(n, stranger, "auth", nil).Post(botOracle, order()).Refused(403, "forbidden", "not the operator")

	spent := order()
	n.Admin.Post(botOracle, spent).Refused(401, "unauthorized", "Bearer token")
	session.Post(botOracle, spent).Refused(401, "bad_challenge", "has been used")
	n.Public.Post(oracleVerify, order()).Refused(401, "bad_challenge", "one message")
	claim := JSON{"operator": accountOf(vaultOperator)}
	n.Public.Post(oracleVerify, oracleAnswer(n, stranger, "auth", nil).With(claim)).Refused(401, "unauthorized", "did not sign")

	// Only the one signature touched the key.
	n.Admin.Get(botVault+"/audit?limit=2").Want(200, JSON{"accesses": []JSON{
		{"action": "use", "name": "pk", "actor": "operator " + accountOf(vaultOperator) + " (auth)", "purpose": "sign " + digest}, {"action": "put"},
	}})
	refusals(n, oracleChallenge, JSON{"scope": "vault.sign"}, []fault{
		{JSON{"scope": "root"}, "auth or vault.sign"},
		{JSON{}, "agent_id"},
		{JSON{"params": JSON{"agent_id": "bot", "message_sha": digest}}, "no field"},
		{JSON{"params": JSON{"agent_id": "bot", "message_sha256": "ab"}}, "64 hex digits"},
		{JSON{"params": JSON{"agent_id": "bot", "ttl_seconds": 86401}}, "86400"},
	})
}

func TestASigningTokenIsForOneAgentAndNoTextOfTheNodes(t *testing.T) {
	t.Parallel()
	n, scope := nodetest.Founder(t), JSON{"agent_id": "bot"}
	n.Admin.Post(botVault+"/import", walletImport(wallet)).Want(200, nil)
	n.Admin.Post("/v1/vault/bot2/import", walletImport(identitytest.Wallet("2"))).Want(200, nil)
	n.Public.Post(oracleVerify, oracleAnswer(n, wallet, "vault.sign", scope)).Refused(403, "forbidden", "did not sign")

	granted := oracleToken(n, vaultOperator, "vault.sign", scope)
	for _, message := range []string{"about idmesh-login:1", `{"action":"buy"}`} {
		granted.Post(botOracle, JSON{"message": message}).Want(200, JSON{"signature": identity.FormatSignature(wallet.Sign([]byte(message)))})
	}
	granted.Post("/vault/sign/bot2", JSON{"message": "hello"}).Refused(403, "forbidden", "another agent")
	for _, message := range []string{
		"idmesh-login:1\naudience:bank", " \nIDMESH-revoke:1", "BANKON-Identity:1\nagent_id:x",
		n.Public.Post(oracleChallenge, JSON{"scope": "auth"}).Text("message"),
		fmt.Sprintf(`{"action":"revoke","public_key":%q}`, wallet.Public()),
	} {
		granted.Post(botOracle, JSON{"message": message}).Refused(403, "forbidden", "the oracle signs no")
	}
}
