package provision

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/idmesh/idmesh/node/wire"
)

// Checks returns what `idmesh doctor` should say about payments: whether the
// facilitator, if there is one, can settle them, and which orders are held up.
func (s *Service) Checks(ctx context.Context) (checks []wire.Check) {
	if t := s.o.Payee; t != nil && t.Facilitator != nil {
		checks = append(checks, t.checkFacilitator(ctx))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.heldUp) == 0 {
		return checks
	}
	held := wire.Check{
		Name: "orders", Detail: fmt.Sprintf("orders that are held up: %d", len(s.heldUp)), Subjects: slices.Sorted(maps.Keys(s.heldUp)),
		Advice: "the node keeps trying, and serves or refunds each payment that it finds; if the cause lasts, change chains.base.rpc_url or bankon.facilitator",
	}
	for _, id := range held.Subjects[:min(len(held.Subjects), maxCauses)] {
		held.Evidence = append(held.Evidence, fmt.Sprintf("%s: %v", id, s.heldUp[id]))
	}
	return append(checks, held)
}

func (p *Payee) checkFacilitator(ctx context.Context) wire.Check {
	ctx, cancel := context.WithTimeout(ctx, supportedTimeout)
	defer cancel()
	network := p.Ledger.Network
	if err := p.Facilitator.Supports(ctx, network); err != nil {
		return wire.Check{
			Name: "facilitator", Detail: "payments may be refused because of the facilitator", Evidence: []string{err.Error()},
			Advice: "check facilitator and facilitator_key_file under [bankon] in config.toml; with no facilitator, the node settles payments itself",
		}
	}
	return wire.Check{Name: "facilitator", OK: true, Detail: "it settles both versions of x402 on " + network.Name}
}

// noteTrouble records why an order's last step failed, or with nil that it did not.
func (s *Service) noteTrouble(id string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.heldUp[id] = err; err == nil {
		delete(s.heldUp, id)
	}
}
