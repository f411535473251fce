package openapi

import "github.com/idmesh/idmesh/node/wire"

var bankon = group{tag{"BANKON", "Wallets for agents, paid for by x402."}, []operation{
	{
		route: "GET /bankon/identity/challenge", id: "getWalletChallenge", summary: "Get a text for an operator to sign, and the price",
		parameters: []parameter{
			inQuery("agent_id", text, "The agent. To revoke at another node, `agent_id@node`.").required(),
			inQuery("action", oneWordOf("provision", "revoke", "add_key"), "What the signature will be for; `provision` by default."),
			inQuery("mint", text, "The chains to quote a token on, with commas between."),
			inQuery("public_key", text, "For `add_key`, the signing key."),
		},
		gives: of[wire.BANKONChallenge](), refuses: []int{404, 409},
	},
	{
		route: "POST /bankon/identity/provision", id: "provision", summary: "Give an agent a wallet, by payment, an allow-list or an API key",
		credentials: append([]requirement{{}}, withKey...),
		parameters:  []parameter{inHeader("PAYMENT-SIGNATURE", "A payment of x402 version 2."), inHeader("X-PAYMENT", "A payment of x402 version 1.")},
		takes:       of[wire.ProvisionRequest](), refuses: []int{401, 403, 409},
		answers: map[int]response{
			201: {Description: "The receipt. A repeat gets it again, and pays nothing more.", Content: content(of[wire.Receipt]()), Headers: map[string]header{
				"PAYMENT-RESPONSE":   {"The settlement of a payment of version 2.", text},
				"X-PAYMENT-RESPONSE": {"The settlement of a payment of version 1.", text},
			}},
			402: {Description: "A payment is needed, or was refused. The body is an offer of version 1.", Content: content(of[wire.PaymentRequired]()),
				Headers: map[string]header{"PAYMENT-REQUIRED": {"The offer of version 2.", text}}},
		},
	},
	{
		route: "GET /bankon/identity/wallet/{secret}", id: "fetchWalletKey", summary: "Fetch a new wallet's private key, once",
		parameters: []parameter{inPath("secret", text, "The end of a receipt's `wallet_url`.")},
		gives:      of[wire.WalletKey](), refuses: []int{404, 410, 507},
	},
	{
		route: "GET /bankon/identity/{agent}", id: "getWallet", summary: "Describe an agent's wallet and tokens",
		parameters: []parameter{anyAgent}, gives: of[wire.Wallet](), refuses: []int{404, 409},
	},
	{
		route: "POST /bankon/identity/{agent}/{action}", id: "operateWallet", summary: "Revoke a wallet, or add a signing key beside it, as its operator",
		parameters: []parameter{anyAgent, inPath("action", oneWordOf("revoke", "add-key", "prove-key"),
			"`revoke` gives a `Wallet`. `add-key` gives a `Challenge`, whose `ChallengeResponse` goes to `prove-key`.")},
		takes: anyOf(of[wire.OperatorRequest](), of[wire.ChallengeResponse]()),
		gives: anyOf(of[wire.Wallet](), of[wire.Challenge]()), refuses: []int{401, 403, 404, 409},
		answers: map[int]response{201: {Description: "`prove-key` has registered the key.", Content: content(of[wire.Identity]())}},
	},
	{
		route: "GET /bankon/refunds", id: "listRefunds", summary: "List the money that goes back to payers",
		parameters: []parameter{
			inQuery("status", oneWordOf("queued", "sent", "owed"), "Only refunds of this status."),
			inQuery("after", text, "The last `order_id` of the page before."), pageSize,
		},
		gives: of[wire.Refunds](),
	},
	{
		route: "POST /bankon/refunds/{order}", id: "recordRefund", summary: "Record that a person has sent a refund that was owed",
		parameters: []parameter{inPath("order", text, "A refund's `order_id`.")},
		takes:      of[wire.RepaidRequest](), strict: true, gives: of[wire.Refund](), refuses: []int{404, 409},
	},
}}
