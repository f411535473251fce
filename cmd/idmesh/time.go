package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
)

// spanFlag returns a flag's span, or 0 if it is absent.
func spanFlag(c *cli.Context, name string) (time.Duration, error) {
	span, ok := usertext.ParseSpan(c.String(name))
	if !ok && c.IsSet(name) {
		return 0, cmdline.Usagef("--%s: %q is not a span above zero, such as 30s, 12h or 90d", name, c.String(name))
	}
	return span, nil
}

// direction says which way from now a span points.
type direction time.Duration

const (
	past   direction = -1
	future direction = 1
)

// parseMoment reads an ISO 8601 time, a date, which means its start in UTC, or a
// span from now. The result must lie in the given direction.
func parseMoment(s string, now time.Time, toward direction) (time.Time, error) {
	if span, ok := usertext.ParseSpan(s); ok {
		return now.Add(span * time.Duration(toward)), nil
	}
	switch moment, err := usertext.ParseTime(s, nil); {
	case errors.Is(err, usertext.ErrNoZone):
		return time.Time{}, err
	case err != nil, moment.IsZero(): // zero would mean that the flag is absent
		return time.Time{}, fmt.Errorf("%q is not a span such as 12h or 90d, a date such as 2031-05-17, or a time such as 2031-05-17T09:30:00Z", s)
	case toward == future && !moment.After(now):
		return time.Time{}, fmt.Errorf("%s is in the past", formatTime(moment))
	case toward == past && moment.After(now):
		return time.Time{}, fmt.Errorf("%s is in the future", formatTime(moment))
	default:
		return moment, nil
	}
}

// momentFlag returns a flag's time, or the zero time if it is absent.
func momentFlag(c *cli.Context, name string, toward direction) (time.Time, error) {
	if !c.IsSet(name) {
		return time.Time{}, nil
	}
	moment, err := parseMoment(c.String(name), time.Now(), toward)
	if err != nil {
		return moment, cmdline.Usagef("--%s: %w", name, err)
	}
	return moment, nil
}

func expiresFlag() cli.Flag {
	return &cli.StringFlag{Name: "expires", Usage: "expire at `WHEN`: a span such as 90d, a date, or an ISO 8601 time", DefaultText: "never, unless the node limits it"}
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func formatExpiry(t *time.Time) string {
	if t == nil || t.IsZero() {
		return "never"
	}
	return formatTime(*t)
}

// formatAge says how old a node's copy of some records is.
func formatAge(asOf *time.Time) string {
	if asOf == nil {
		return "unknown"
	}
	return max(time.Since(*asOf), 0).Round(time.Second).String() + " ago"
}
