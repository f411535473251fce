package client

import (
	"context"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

func servicePath(name string) string { return "/v1/services/" + segment(name) }

// PutService saves a service, in place of any with that name, and returns it as the node
// has it. It takes effect at once.
func (c *Client) PutService(ctx context.Context, name string, s wire.Service) (wire.Service, error) {
	return call[wire.Service](ctx, c, http.MethodPut, servicePath(name), s)
}

// Service returns the service with a name.
func (c *Client) Service(ctx context.Context, name string) (wire.Service, error) {
	return call[wire.Service](ctx, c, http.MethodGet, servicePath(name), nil)
}

// Services lists the node's services, in order of name.
func (c *Client) Services(ctx context.Context) (wire.ServiceList, error) {
	return call[wire.ServiceList](ctx, c, http.MethodGet, "/v1/services", nil)
}

// RemoveService deletes a service, and returns what it was.
func (c *Client) RemoveService(ctx context.Context, name string) (wire.Service, error) {
	return call[wire.Service](ctx, c, http.MethodDelete, servicePath(name), nil)
}

// Explain says whether an agent may use a service now, and what it lacks.
func (c *Client) Explain(ctx context.Context, service string, r wire.ExplainRequest) (wire.Explanation, error) {
	return call[wire.Explanation](ctx, c, http.MethodPost, servicePath(service)+"/explain", r)
}
