package doctor

import (
	"fmt"

	"github.com/idmesh/idmesh/node/wire"
)

// checkRoot raises the rivals that no admin has acknowledged, and then a cut that is not
// held. A mesh with no root passes, since one of a single organisation may not need any.
func (n Node) checkRoot() (wire.Check, error) {
	v := n.Journal.View()
	newest := v.Roots().Newest()
	if newest == nil {
		return wire.Check{Name: "root", OK: true, Detail: "the mesh has none, so its founder cannot be replaced; see `idmesh root init`"}, nil
	}
	rivals, err := n.Journal.Rivals()
	var ids, evidence []string
	for _, r := range rivals {
		if r.Acknowledged {
			continue
		}
		signers := fmt.Sprintf("the keys of root %d", r.Number-1)
		if r.Number == 1 {
			signers = "the key of " + v.Handle(r.Founder)
		}
		ids = append(ids, r.ID().String())
		evidence = append(evidence, fmt.Sprintf("%s is a second root %d, signed with %s", r.ID(), r.Number, signers))
	}
	check := finding("root", ids,
		fmt.Sprintf("root %d, which takes %d of %d keys, names %s as the founder", newest.Number, newest.Threshold, len(newest.Keys), v.Handle(newest.Founder)),
		"rivals of a root that this node accepted: %d",
		"unless two proposals were submitted at once, those keys are stolen, so replace them with `idmesh root propose`; "+
			"compare `idmesh root show` with the other members, and then run `idmesh root acknowledge`")
	if check.Evidence = evidence; check.OK && v.LacksHandover() {
		check = wire.Check{
			Name:   "root",
			Detail: "a root names a block that this node lacks, so a deposed founder's forks may still count here",
			Advice: "have the member at which that root was proposed running and reachable until this passes",
		}
	}
	return check, err
}
