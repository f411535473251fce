package usertext

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// isoSpan is an ISO 8601 duration, without the years and months whose length varies.
var isoSpan = regexp.MustCompile(`^P(?:(\d{1,3})W)?(?:(\d{1,5})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?$`)

// ParseSpan reads a positive Go duration, a number of days such as "90d", or an
// ISO 8601 duration such as "P90D".
func ParseSpan(s string) (span time.Duration, ok bool) {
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

// FormatSpan writes a positive span as [ParseSpan] reads it: in days, hours or
// minutes if it is a whole number of them.
func FormatSpan(span time.Duration) string {
	switch {
	case span%(24*time.Hour) == 0:
		return fmt.Sprintf("%dd", span/(24*time.Hour))
	case span%time.Hour == 0:
		return fmt.Sprintf("%dh", span/time.Hour)
	case span%time.Minute == 0:
		return fmt.Sprintf("%dm", span/time.Minute)
	}
	return span.String()
}
