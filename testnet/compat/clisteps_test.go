//go:build compat

package compat

// cliStep is one command of [cliSteps]. It runs with --json, in a folder of its
// own, and reaches n1 by URL and an admin's API key.
type cliStep struct {
	line string // $NAME is a value that an earlier step kept
	// want is JSON that the output must contain.
	want string
	exit int
	// local runs it in n1's home with no URL, as on the node's own machine.
	local bool
	keep  string // "NAME=path" keeps a field of the output
	save  string // a file for the output
}

// cliFiles are those that the steps read.
var cliFiles = map[string]string{
	"event.json":     `{"id": "e1", "event_type": "comment", "actor": "billing", "payload": {"text": "josé <&>"}}`,
	"claims.json":    `{"country": "DE"}`,
	"secret.txt":     "correct horse\n",
	"passphrase.txt": "battery staple\n",
	"operator.key":   "0x0000000000000000000000000000000000000000000000000000000000000001\n",
}

// cliSteps is a script that every release can run, on three nodes with a chain. It
// leaves something of every kind in n1's home, for the checks of stored data.
var cliSteps = []cliStep{
	{line: "status", want: `{"name": "n1", "role": "founder", "members": 3}`},
	{line: "agent create billing --expires 2100-01-01 --capability invoices --endpoint https://billing.example/hook", want: `{"handle": "billing@n1", "status": "active"}`, keep: "FIRST=did"},
	{line: "resolve billing@n1 --max-age 1h", want: `{"status": "active", "agents": [{"did": "$FIRST", "key_expires_at": "2100-01-01T00:00:00Z", "capabilities": ["invoices"]}]}`},
	{line: "agent list", want: `{"agents": [{"agent_id": "billing", "key_status": "active"}]}`},
	{line: "resolve nobody", exit: 1},
	{line: "chain status", want: `{"chains": [{"name": "base", "state": "ok"}]}`},
	{line: "peer rename n1 --url https://n1.example", want: `{"url": "https://n1.example"}`},

	// API keys
	{line: "apikey create --scope agent:billing --note deploys", want: `{"scope": "agent:billing", "note": "deploys"}`, keep: "AGENT_KEY=api_key"},
	{line: "apikey create --scope issuer", keep: "REVOKED_ID=id REVOKED_KEY=api_key"},
	{line: "apikey revoke $REVOKED_ID", want: `{"id": "$REVOKED_ID"}`},
	{line: "apikey list", want: `{"api_keys": [{"scope": "admin"}, {"scope": "agent:billing"}]}`},
	{line: "apikey list --api-key $REVOKED_KEY", exit: 1},

	// Signing and rotation
	{line: "sign --user billing event.json", want: `{"proof": {"verification_method": "$FIRST"}}`, save: "signed.json"},
	{line: "verify signed.json --current", want: `{"valid": true, "handle": "billing@n1"}`},
	{line: "agent rotate billing --api-key $AGENT_KEY", want: `{"status": "active"}`, keep: "DID=did"},
	{line: "resolve $FIRST", exit: 1, want: `{"status": "rotated", "successor": "$DID"}`},
	{line: "verify signed.json --current", exit: 1, want: `{"key_status": "rotated"}`},

	// Anchors and trust
	{line: "anchor issue --subject $DID --type kyb_verified --method kyb --display-name Acme --payload claims.json --expires 2100-01-01", want: `{"payload": {"country": "DE"}}`, keep: "ANCHOR=anchor_id", save: "anchor.json"},
	{line: "anchor issue --subject $DID --type credential_verified", keep: "LAPSED=anchor_id", save: "lapsed.json"},
	{line: "anchor revoke --anchor-id $LAPSED --reason lapsed", want: `{"anchor_id": "$LAPSED", "reason": "lapsed"}`},
	{line: "anchor list --subject $DID --all", want: `{"anchors": [{"attestation": {"anchor_id": "$ANCHOR"}, "revoked": false}, {"revoked": true}]}`},
	{line: "anchor credential --anchor-id $ANCHOR", want: `{"proof": {"cryptosuite": "eddsa-jcs-2022"}}`},
	{line: "trust add n2 --scopes kyb_verified", want: `{"name": "n2", "scopes": ["kyb_verified"]}`},
	{line: "trust remove n3", want: `{"name": "n3"}`},
	{line: "trust list", want: `{"issuers": [{}, {}]}`, save: "trusted.json"},
	{line: "anchor verify anchor.json --trusted-issuers trusted.json --registry $URL --require-online", want: `{"valid": true}`},
	{line: "anchor verify lapsed.json --trusted-issuers trusted.json --registry $URL --require-online", exit: 1, want: `{"anchors": [{"revocation": "revoked"}]}`},
	{line: "anchor export", want: `{"attestations": [{}, {}]}`, save: "export.json"},
	{line: "anchor import export.json", want: `{"anchors": {"already_present": 2, "refused": 0}}`},

	// The node's vault
	{line: "vault put billing openai:key --file secret.txt", want: `{"outcome": "created"}`},
	{line: "vault put billing old:key --file secret.txt"},
	{line: "vault delete billing old:key", want: `{"outcome": "deleted"}`},
	{line: "vault get billing openai:key", want: `{"value": "correct horse"}`},
	{line: "vault list billing", want: `{"entries": [{"name": "openai:key"}]}`},
	{line: "vault audit billing", want: `{"accesses": [{"action": "use"}, {"action": "remove"}]}`},

	// Wallets and tokens
	{line: "agent mint billing --chain base --wait 2m", want: `{"token_id": "1"}`},
	{line: "chain attest billing --anchor-id $ANCHOR --wait 2m", want: `{"token_id": "1"}`},
	{line: "chain check billing", want: `{"verified": true}`},
	{line: "chain mints", want: `{"agent_id": "billing"}`},
	{line: "agent provision buyer --operator-key operator.key --key-out buyer.key", want: `{"status": "active"}`},
	{line: "agent add-key buyer --operator-key operator.key", want: `{"status": "active"}`},
	{line: "agent provision spent --operator-key operator.key --key-out spent.key", keep: "WALLET=address"},
	{line: "agent revoke-wallet spent --operator-key operator.key", want: `{"revoked": true}`},
	{line: "resolve $WALLET", exit: 1, want: `{"status": "revoked"}`},

	// CANONIC
	{line: "vault keygen --user dexter", keep: "DEXTER=did"},
	{line: "agent create dexter", want: `{"did": "$DEXTER"}`},
	{line: "vault sign-event --user dexter --event MINT:WORK --amount 25", want: `{"amount": 25}`},
	{line: "vault kyc --user dexter --github dexter --anchor", want: `{"anchors": [{"credential_type": "github"}]}`},
	{line: "vault auth --user dexter", keep: "TOKEN=token"},
	{line: "agent rotate dexter --api-key $TOKEN", want: `{"status": "active"}`},
	{line: "vault keygen --user dexter --rotate", want: `{"rotation": "published"}`},
	{line: "vault key-status --user dexter", want: `{"status": "ok", "mesh_status": "active"}`},
	{line: "vault verify-sig --user dexter", want: `{"ok": true}`},

	// The three ways in which an agent ends
	{line: "agent create resigned"},
	{line: "agent revoke resigned", want: `{"status": "revoked"}`},
	{line: "agent create forced"},
	{line: "agent revoke forced --force --reason stolen", want: `{"status": "revoked"}`},
	{line: "agent create ended"},
	{line: "agent end ended --reason closed", want: `{"ended": true}`},

	// Upkeep
	{line: "doctor"},
	{line: "agent create keeper", local: true, want: `{"status": "active"}`},
	{line: "agent create guarded --passphrase-file passphrase.txt", local: true},
	{line: "backup backup.zip", local: true, want: `{"file": "backup.zip"}`},

	// Members
	{line: "invite --ttl 1h --name n4"},
	{line: "peer promote n2", want: `{"role": "steward"}`},
	{line: "peer demote n2", want: `{"role": "member"}`},
	{line: "peer rename n2 --name globex", want: `{"name": "globex"}`},
	{line: "peer block globex", want: `{"blocked": true}`},
	{line: "peer unblock globex", want: `{"blocked": false}`},
	{line: "peer block globex"},
	{line: "peer eject n3", want: `{"role": "ejected"}`},
	{line: "peer list", want: `{"peers": [{"name": "globex", "blocked": true}, {"self": true}, {"role": "ejected"}]}`},
}
