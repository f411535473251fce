package verdict

import (
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// OnEvent returns an error unless a node's answer about a signed event is a yes.
// A key that was merely succeeded, ran out or lost its home may have been good when
// it signed, so it passes with a warning unless the current key is required.
func OnEvent(v wire.EventVerdict, requireCurrent bool) (warning string, _ error) {
	historical := v.KeyStatus == identity.Rotated || v.KeyStatus == identity.Expired || v.KeyStatus == identity.Orphaned
	switch {
	case !v.Valid:
		return "", errors.New(v.Reason)
	case v.Current:
		return "", nil
	case !historical || requireCurrent:
		return "", fmt.Errorf("the signature is the actor's, but the status of its key is %s", v.KeyStatus)
	}
	return fmt.Sprintf("the key is now %s, and a signature does not show when it was made", v.KeyStatus), nil
}
