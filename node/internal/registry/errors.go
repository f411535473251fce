package registry

import (
	"errors"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/internal/refusal"
)

// The kinds of refusal. After any of them nothing has been written.
var (
	ErrInvalid    = errors.New("invalid")
	ErrForbidden  = errors.New("forbidden")
	ErrNotFound   = errors.New("not found")
	ErrConflict   = errors.New("conflict")
	ErrRegistered = errors.New("already registered")
	ErrRotated    = errors.New("already rotated to that key")
	ErrTooMany    = errors.New("too many")
	ErrStale      = errors.New("stale")
	ErrUpgrade    = errors.New("upgrade required")
)

var (
	errUnknownKey = refuse(ErrNotFound, "the mesh knows nothing of that key")
	errAfter      = refuse(ErrInvalid, "after must be the next of an earlier page")
)

func refuse(kind error, format string, args ...any) error {
	return refusal.New(kind, format, args...)
}

func unknownAnchor(id anchors.ID) error {
	return refuse(ErrNotFound, "the mesh knows no anchor %s", id)
}

func needUpgrade(subject any) error {
	return refuse(ErrUpgrade, "the mesh holds a critical record about %s that this version cannot read; upgrade this node", subject)
}
