package api

import (
	"runtime"

	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/budget"
)

// budgets keep admins apart, so that a flood of lists cannot lock an operator
// out of the node that is being flooded.
type budgets struct{ admins, others *budget.Budget }

func newBudgets() budgets {
	return budgets{admins: budget.New(1), others: budget.New(max(1, runtime.GOMAXPROCS(0)/4))}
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
