package openapi

import "github.com/idmesh/idmesh/node/wire"

var keyInURL = []requirement{{"pactKey": nil}}

var pact = group{tag{"Anchors", "Pact's attestations about keys."}, []operation{
	{
		route: "POST /v1/anchors/issue", id: "issueAnchor", summary: "Sign an anchor about a key", credentials: keyInURL,
		takes: of[wire.IssueRequest](), status: 201, gives: of[wire.Issued](), refuses: []int{409},
	},
	{
		route: "POST /v1/anchors/revoke", id: "revokeAnchor", summary: "Revoke one of this node's anchors", credentials: keyInURL,
		takes: of[wire.RevokeAnchorRequest](), gives: of[wire.RevokedAnchor](), refuses: []int{404},
	},
	{
		route: "GET /v1/anchors/by-subject/{key}", id: "listAnchors", summary: "List the anchors about a key, the newest first", credentials: keyInURL,
		parameters: []parameter{
			inPath("key", text, "The subject, in any spelling."),
			inQuery("include", text, "`expired`, `untrusted`, or both with a comma. By default neither is listed."),
			inQuery("after", text, "The `next` of the page before. A list that needs pages has the good anchors first."),
		},
		gives: of[wire.SubjectAnchors](),
	},
	{
		route: "GET /v1/revocations/{anchor}", id: "getAnchorStatus", summary: "Say whether an anchor is revoked", credentials: keyInURL,
		parameters: []parameter{inQuery("issuer", text, "For another node's unpublished anchor, the key whose revocation to believe.")},
		gives:      of[wire.AnchorStatus](),
	},
	{
		route: "GET /v1/anchors/export", id: "exportAnchors", summary: "Get a page of anchors, with their signed revocations", credentials: keyInURL,
		parameters: []parameter{
			inQuery("subject", text, "Only anchors about this key."),
			inQuery("include", text, "Any of `expired`, `untrusted` and `unpublished`, with commas. The last needs the scope `issuer`."),
			inQuery("after", text, "The `next` of the page before."),
			inQuery("limit", count, "The most anchors in the answer, from 1 to the default of 1,000."),
		},
		gives: of[wire.ExportPage](), refuses: []int{403},
	},
	{
		route: "POST /v1/anchors/import", id: "importAnchors", summary: "Take up to 1,000 anchors and revocations from elsewhere", credentials: keyInURL,
		takes: of[wire.ImportRequest](), strict: true, gives: of[wire.Imported](),
	},
	{
		route: "POST /v1/issuer", id: "adoptIssuer", summary: "Take over the issuer key and API key of a Pact registry",
		takes: of[wire.AdoptRequest](), strict: true, gives: of[wire.Adopted](), refuses: []int{409},
	},
}}

var subject = inQuery("subject", text, "The key that the anchor will be about.").required()

var onboarding = group{tag{"Onboarding", "Anchors from evidence: OIDC, Stripe and domains."}, []operation{
	{route: "GET /v1/onboarding", id: "getOnboarding", summary: "List the methods that this node offers", gives: of[wire.Onboarding]()},
	{
		route: "POST /api/oidc/verify", id: "verifyOIDC", summary: "Check an id_token, and issue an anchor if there is a subject",
		takes: of[wire.OIDCRequest](), gives: of[wire.OIDCVerified](), refuses: []int{409},
	},
	{
		route: "GET /api/stripe/connect", id: "connectStripe", summary: "Get the page of Stripe's to send an account's owner to",
		parameters: []parameter{
			subject,
			inQuery("return_url", text, "Where the browser goes afterwards. The node's settings must allow it."),
			inQuery("display_name", text, "That of the anchor."),
			inQuery("expires_at_ms", count, "When the anchor expires, in Unix milliseconds."),
			inQuery("publish", flag, publish),
		},
		gives: of[wire.StripeConnect](),
	},
	{
		route: "GET /api/stripe/callback", id: "finishStripe", summary: "Take the browser back from Stripe, and issue the anchor",
		parameters: []parameter{
			inQuery("state", text, "The single-use value that the node gave Stripe.").required(),
			inQuery("code", text, "Stripe's authorization code."),
			inQuery("error", text, "Stripe's code for a refusal."),
			inQuery("error_description", text, "Stripe's words for it."),
		},
		status: 201, gives: of[wire.Issued](), refuses: []int{403, 409, 507},
		answers: map[int]response{302: {
			Description: "There was a `return_url`.", Content: content(text, "text/html"),
			Headers: map[string]header{"Location": {"That URL, with `success` and `anchor_id`, or `error` and `error_code`.", text}},
		}},
	},
	{
		route: "GET /api/domain/challenge", id: "getDomainChallenge", summary: "Get the token that a domain must publish",
		parameters: []parameter{subject, inQuery("domain", text, "The domain's name.").required()},
		gives:      of[wire.DomainChallenge](),
	},
	{
		route: "POST /api/domain/verify", id: "verifyDomain", summary: "Look for a domain's token, and issue the anchor",
		takes: of[wire.DomainRequest](), status: 201, gives: of[wire.Issued](), refuses: []int{409},
	},
}}
