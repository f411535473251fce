package api

import (
	"context"
	"runtime"

	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/budget"
)

// budgets keep admins apart, so that a flood of lists cannot lock an operator
// out of the node that is being flooded. Look-ups are apart too, so that no list
// holds up the resolve of a key that has many anchors.
type budgets struct{ admins, others, lookUps *budget.Budget }

func newBudgets() budgets {
	turns := max(1, runtime.GOMAXPROCS(0)/4)
	return budgets{admins: budget.New(1), others: budget.New(turns), lookUps: budget.New(turns)}
}

// charge makes the rest of a call to a [costly] route spend from its caller's budget.
func (s *server) charge(c *call) {
	scope := c.scope
	if scope == (apikey.Scope{}) { // the route may have asked for no key
		scope, _ = s.scopeOf(c)
	}
	from := s.budgets.others
	if scope.Admin {
		from = s.budgets.admins
	}
	ctx, read := from.Begin(c.Context())
	c.Request, c.read = c.WithContext(ctx), read
}

// chargeLookUp returns the context in which to read a key's anchors. Handlers call it
// once they have found no kept answer.
func (s *server) chargeLookUp(c *call) (ctx context.Context) {
	ctx, c.read = s.budgets.lookUps.Begin(c.Context())
	return ctx
}
