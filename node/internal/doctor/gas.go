package doctor

import (
	"context"
	"fmt"

	"github.com/idmesh/idmesh/node/wire"
)

// checkGas looks at the key that pays on each configured chain.
func (n Node) checkGas(ctx context.Context) (checks []wire.Check) {
	n.Minting.Queue().Refresh(ctx)
	for _, chain := range n.Minting.Status() {
		check := wire.Check{Name: "gas", Subjects: []string{chain.Address}}
		if chain.Error != "" {
			check.Evidence = []string{chain.Error}
		}
		switch {
		case chain.LowFunds:
			check.Detail = fmt.Sprintf("the gas key on %s holds %s, too little to mint or burn", chain.Name, chain.Balance)
			check.Advice = fmt.Sprintf("send funds to %s on %s; waiting jobs then go on by themselves", chain.Address, chain.Network)
		case chain.Balance == "":
			check.Detail = fmt.Sprintf("the balance of the gas key on %s cannot be read", chain.Name)
			check.Advice = fmt.Sprintf("check rpc_url and network under [chains.%s] in config.toml", chain.Name)
		case chain.Error != "":
			check.Detail = fmt.Sprintf("the gas key on %s held %s when last read, but jobs there are delayed", chain.Name, chain.Balance)
			check.Advice = "the node keeps trying; `idmesh chain status` shows what is waiting"
		default:
			check.OK, check.Detail = true, fmt.Sprintf("the gas key on %s holds %s", chain.Name, chain.Balance)
		}
		checks = append(checks, check)
	}
	return checks
}
