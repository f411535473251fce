package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/node/wire"
)

// checkClocks compares this node's clock with those of the connected members.
func (n Node) checkClocks(ctx context.Context) []wire.Check {
	_ = n.Mesh.Ask(ctx, func() bool { return false }) // a swap reads each clock afresh; a late one leaves the last reading
	v := n.Journal.View()
	check := wire.Check{Name: "clock"}
	skews := []time.Duration{0}
	for _, m := range n.others(v) {
		p := n.Mesh.Peer(m.ID)
		if !p.Connected {
			continue
		}
		if skews = append(skews, p.Skew); p.Skew.Abs() > tolerableSkew {
			check.Subjects = append(check.Subjects, v.Handle(m.ID))
			check.Evidence = append(check.Evidence, fmt.Sprintf("the clock of %s is %s this node's", v.Handle(m.ID), aheadOrBehind(p.Skew)))
		}
	}
	const harm = "; until then, answers seem staler than they are and keys and tokens expire at the wrong time"
	switch usual, decided := usualSkew(skews); {
	case len(skews) == 1:
		check.OK, check.Detail = true, "no member is connected to compare with"
	case check.Subjects == nil:
		check.OK, check.Detail = true, fmt.Sprintf("within %v of every connected member's", tolerableSkew)
	case !decided:
		check.Detail = "clocks differ, and too few agree to tell whose is wrong"
		check.Advice = "compare `date -u` on each machine with a trusted clock, and turn on NTP where it is off" + harm
	case usual.Abs() > tolerableSkew:
		check.Detail = fmt.Sprintf("this machine's clock is probably wrong: it is %s most members'", aheadOrBehind(-usual))
		check.Advice = "turn on NTP here, as with `timedatectl set-ntp true`" + harm
	default:
		check.Detail = "another member's clock is probably wrong: most agree with this node's"
		check.Advice = "have its operator turn on NTP" + harm
	}
	return []wire.Check{check}
}

// usualSkew returns one that more than half of the clocks agree with.
func usualSkew(skews []time.Duration) (usual time.Duration, decided bool) {
	for _, candidate := range skews {
		agreeing := 0
		for _, skew := range skews {
			if skew >= candidate-tolerableSkew && skew <= candidate+tolerableSkew {
				agreeing++
			}
		}
		if 2*agreeing > len(skews) {
			return candidate, true
		}
	}
	return 0, false
}

func aheadOrBehind(skew time.Duration) string {
	if skew > 0 {
		return fmt.Sprint(skew.Round(time.Second), " ahead of")
	}
	return fmt.Sprint(skew.Abs().Round(time.Second), " behind")
}
