package registry

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	// enrolmentTokens lists the tokens that have enrolled a key, by expiry and then id.
	enrolmentTokens journal.Table = "enrolment-tokens"

	// keepUsedTokens is how long a token is remembered after its expiry, in case the clock goes back.
	keepUsedTokens = 24 * time.Hour
)

// WorkloadToken is what the registry knows of a platform's token.
type WorkloadToken struct {
	ID                identity.Nonce // the hash of its claims
	IssuedAt, Expires time.Time
}

func byExpiry(t time.Time) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(t.Unix())))
}

func (t WorkloadToken) entry() string       { return byExpiry(t.Expires) + string(t.ID[:]) }
func (t WorkloadToken) use() journal.Change { return enrolmentTokens.Put(t.entry(), true) }

// checkFreshToken refuses a token that has enrolled a key, or may have. It also refuses one
// that is older than the agent's last, such as a token left behind by a pod that is gone.
func (r *reading) checkFreshToken(e Enrolment) error {
	used, _ := journal.Get[bool](r.Snapshot, enrolmentTokens, e.Token.entry())
	last, _ := journal.Get[enrolled](r.Snapshot, enrolledTable, e.Agent.String())
	restored, _ := journal.Get[int64](r.Snapshot, usedTokens, restoredKey)
	const wait = "wait for the platform's next token"
	switch issued := e.Token.IssuedAt.Unix(); {
	case used:
		return refuse(ErrTokenUsed, "this token has enrolled a key, and enrols no other; keep that key on a volume, or %s", wait)
	case issued < last.IssuedAt:
		return refuse(ErrTokenUsed, "agent %q has enrolled with a later token than this; %s", e.Agent, wait)
	case issued < restored:
		return refuse(ErrTokenUsed, "the node was restored after this token was issued, and cannot tell whether it has been used; %s", wait)
	}
	return nil
}

// ForgetExpiredTokens deletes the entries of used tokens that can no longer be accepted.
func (r *Registry) ForgetExpiredTokens(ctx context.Context) error {
	for ctx.Err() == nil {
		old, err := read(r, func(rd *reading) (old []journal.Change, _ error) {
			end := byExpiry(rd.now.Add(-keepUsedTokens))
			for entry := range journal.Each[bool](rd.Snapshot, enrolmentTokens, "") {
				if entry >= end || len(old) == journal.MaxRecords {
					break
				}
				old = append(old, enrolmentTokens.Delete(entry))
			}
			return old, nil
		})
		if err != nil || old == nil {
			return err
		}
		if err := r.journal.Append(nil, old...); err != nil {
			return err
		}
	}
	return ctx.Err()
}
