package identity

import (
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// MaxOverlap is the longest that a key stays good after its rotation. It is part of
// the protocol.
const MaxOverlap = 24 * time.Hour

// SignOverlappingRotation is [SignRotation] for an old key that is to stay good beside
// its successor until a time. With a zero time it is [SignRotation].
func SignOverlappingRotation(old *PrivateKey, next PublicKey, until time.Time) Rotation {
	if until.IsZero() {
		return SignRotation(old, next)
	}
	text := fmt.Appendf(nil, `{"action":"rotate","new_public_key":%q,"old_public_key":%q,"overlap_until_ms":%d}`, next, old.Public(), until.UnixMilli())
	return Rotation{old.Public(), next, Signed{text, old.Sign(text)}}
}

// OverlapUntil returns the time until which the old key has signed that it stays good.
// It is zero unless overlap_until_ms is a whole number from 1 to 2^53. Any other value
// leaves the rotation valid, as it is for nodes that do not know the field.
func (r Rotation) OverlapUntil() time.Time {
	var fields struct {
		Until jsontext.Value `json:"overlap_until_ms"`
	}
	if json.Unmarshal(r.Text, &fields) != nil {
		return time.Time{}
	}
	ms, err := strconv.ParseInt(string(fields.Until), 10, 64)
	if err != nil || ms < 1 || ms > 1<<53 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}
