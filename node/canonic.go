package node

import (
	"cmp"
	"strings"
	"time"
)

// defaultCutoff is the date that CANONIC's documents give.
const defaultCutoff = "2026-03-01"

// CANONICConfig is the [canonic] table.
type CANONICConfig struct {
	UnsignedCutoff string `toml:"unsigned_cutoff"`
}

var canonicForms = map[string]string{
	"canonic.unsigned_cutoff": `a date or time in quotes, like "2026-03-01" or "2026-03-01T12:00:00Z"`,
}

func (c CANONICConfig) check() error {
	_, err := c.Cutoff()
	return err
}

// Cutoff returns the moment from which a timeline's events must be signed.
func (c CANONICConfig) Cutoff() (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if t, err := time.Parse(layout, cmp.Or(strings.TrimSpace(c.UnsignedCutoff), defaultCutoff)); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, &settingError{"canonic.unsigned_cutoff", c.UnsignedCutoff}
}
