package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
)

// isoSpan is an ISO 8601 duration, without the years and months whose length varies.
var isoSpan = regexp.MustCompile(`^P(?:(\d{1,3})W)?(?:(\d{1,5})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?$`)

// parseSpan reads a positive Go duration, a number of days such as "90d", or an
// ISO 8601 duration such as "P90D".
func parseSpan(s string) (time.Duration, bool) {
	s = strings.TrimSpace(s)
	if m := isoSpan.FindStringSubmatch(s); m != nil {
		weeks, _ := strconv.Atoi(m[1])
		days, _ := strconv.Atoi(m[2])
		s = fmt.Sprintf("%dh0%sh0%sm0%ss", 24*(7*weeks+days), m[3], m[4], m[5])
	}
	if number, ok := strings.CutSuffix(s, "d"); ok && strings.Trim(number, "0123456789.") == "" {
		// As hours first, so that a span too long to hold is refused.
		span, err := time.ParseDuration(number + "h")
		return 24 * span, err == nil && span > 0 && 24*span/24 == span
	}
	span, err := time.ParseDuration(s)
	return span, err == nil && span > 0
}

// spanFlag returns a flag's span, or 0 if it is absent.
func spanFlag(c *cli.Context, name string) (time.Duration, error) {
	span, ok := parseSpan(c.String(name))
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
	if span, ok := parseSpan(s); ok {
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
	return &cli.StringFlag{Name: "expires", Usage: "expire at `WHEN`: a span such as 90d, a date, or an ISO 8601 time", DefaultText: "never"}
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
