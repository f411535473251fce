package node

import (
	"cmp"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
)

// defaultCutoff is the date that CANONIC's documents give.
const defaultCutoff = "2026-03-01"

// CANONICConfig is the [canonic] table.
type CANONICConfig struct {
	UnsignedCutoff string `toml:"unsigned_cutoff"`
}

var canonicForms = map[string]string{
	"canonic.unsigned_cutoff": `a date, or a time with its zone, in quotes, like "2026-03-01" or "2026-03-01T12:00:00Z"`,
}

func (c CANONICConfig) check() error {
	_, err := c.Cutoff()
	return err
}

// Cutoff returns the moment from which a timeline's events must be signed.
func (c CANONICConfig) Cutoff() (time.Time, error) {
	t, err := usertext.ParseTime(cmp.Or(strings.TrimSpace(c.UnsignedCutoff), defaultCutoff), nil)
	if err != nil {
		return time.Time{}, &settingError{"canonic.unsigned_cutoff", c.UnsignedCutoff}
	}
	return t.UTC(), nil
}
