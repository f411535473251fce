// Package client calls a node's HTTP API.
//
// Start with [New], or with [Local] for the node of a home on this machine. To
// be an agent, call [Client.OpenAgent] and [Agent.Register] at every start:
//
//	api, err := client.New("http://127.0.0.1:7420", apiKey)
//	billing, err := api.OpenAgent("/var/lib/billing", "billing", nil)
//	_, err = billing.Register(ctx)
//
// The [Agent] then signs, logs in, rotates and revokes. Its key is kept in that
// folder, and never sent anywhere.
//
// To check another agent, call [Client.Verify] on what it signed. That needs no
// API key and no agent of your own. [Client.Resolve] tells all that is known of
// a key, and [Client.Watch] when that changes.
//
// [Agent.SigningTransport] signs each HTTP request, for services that take that in
// place of a token.
//
// [Client.Register], [Client.Rotate], [Client.RevokeKey] and [Client.Login] are
// for programs that store keys themselves. Most of the rest is for operators.
//
// A refusal by the node is an [*Error], after which nothing has been written.
// Any other error, or the code "internal" or "unavailable", means that the
// outcome is unknown: a write may or may not have happened, and can be repeated.
package client
