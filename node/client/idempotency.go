package client

import (
	"context"
	"crypto/rand"
	"net/http"
)

type (
	chosenKey struct{} // in a context: the caller's idempotency key
	sentKey   struct{} // and the one that this request carries
)

// WithIdempotencyKey makes it safe to repeat a call that creates something, such
// as [Client.IssueAnchor], when its outcome is unknown. For a day, the same call with
// the same key gets the first one's answer and creates nothing. Use one key for
// one thing.
//
// Without it each call has a random key, which covers only the repeats of a
// proxy or of package net/http.
func WithIdempotencyKey(ctx context.Context, key string) context.Context {
	return context.WithValue(ctx, chosenKey{}, key)
}

// create is [call] for a POST to a route that takes an Idempotency-Key.
func create[T any](ctx context.Context, c *Client, path string, body any) (T, error) {
	key, _ := ctx.Value(chosenKey{}).(string)
	if key == "" {
		key = rand.Text()
	}
	return call[T](context.WithValue(ctx, sentKey{}, key), c, http.MethodPost, path, body)
}
