package openapi

import "github.com/idmesh/idmesh/node/wire"

var vault = group{tag{"Vault", "Agents' sealed secrets, and the oracle that signs with their wallets."}, []operation{
	{
		route: "GET /v1/vault/{agent}", id: "listSecrets", summary: "List an agent's entries, without their values",
		gives: of[wire.VaultEntries](), refuses: []int{404},
	},
	{
		route: "POST /v1/vault/{agent}/put", id: "putSecret", summary: "Seal a secret under a name",
		takes: of[wire.PutSecret](), strict: true, gives: of[wire.Stored](), refuses: []int{404, 409},
	},
	{
		route: "POST /v1/vault/{agent}/get", id: "getSecret", summary: "Read a secret, which the audit trail records",
		takes: of[wire.SecretName](), gives: of[wire.Secret](), refuses: []int{404},
	},
	{
		route: "POST /v1/vault/{agent}/delete", id: "deleteSecret", summary: "Delete a secret",
		takes: of[wire.SecretName](), gives: of[wire.Stored](), refuses: []int{404},
	},
	{
		route: "GET /v1/vault/{agent}/audit", id: "auditSecrets", summary: "List the uses of an agent's entries, the newest first",
		parameters: []parameter{inQuery("cursor", text, "The `next` of the page before."), pageSize}, gives: of[wire.VaultAudit](), refuses: []int{404},
	},
	{
		route: "POST /v1/vault/{agent}/import", id: "importWallet", summary: "Make an existing wallet an agent's, and seal its key",
		takes: of[wire.ImportWallet](), gives: of[wire.Stored](), refuses: []int{409},
	},
	{
		route: "POST /admin/shadow/challenge", id: "getOracleChallenge", summary: "Get a text for an operator to sign",
		takes: of[wire.OracleChallengeRequest](), strict: true, gives: of[wire.OracleChallenge](),
	},
	{
		route: "POST /admin/shadow/verify", id: "getOracleToken", summary: "Trade an operator's signature for a token",
		takes: of[wire.OracleVerifyRequest](), gives: of[wire.OracleToken](), refuses: []int{401, 403, 404},
	},
	{
		route: "POST /vault/sign/{agent}", id: "signWithWallet", summary: "Sign a text with an agent's wallet, on its operator's authority",
		credentials: []requirement{{"oracleToken": nil}},
		takes:       of[wire.OracleSignRequest](), gives: of[wire.OracleSignature](), refuses: []int{401, 403, 404},
	},
}}
