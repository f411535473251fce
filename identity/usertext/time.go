package usertext

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ErrNoZone is the error of [ParseTime] for a time of day that names no zone.
var ErrNoZone = errors.New("the time names no zone, so it is ambiguous; add Z for UTC, or an offset such as +01:00")

var errNotATime = errors.New("this is not an ISO 8601 date or time, such as 2030-01-31 or 2030-01-31T12:00:00Z")

// maxTimeText is far above a time with nanoseconds, an offset and a zone's name.
const maxTimeText = 128

// isoTime has the groups: year; month and day; week and weekday; day of the year;
// clock; its fraction; zone.
var isoTime = regexp.MustCompile(`^(?i)(\d{4})(?:(-\d\d-\d\d|\d{4})|-?W(\d\d-?\d)|(-?\d{3}))` +
	`(?:(?:T|\s+)(\d\d?(?::\d\d){1,2}|(?:\d\d){1,3})(?:[.,](\d+))?` +
	`(?:\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)(?: [A-Z]{3,5}|\[[^\]]+\])?)?)?$`)

// ParseTime reads an ISO 8601 date or time: a calendar, week or ordinal date, with
// or without separators, and a clock to any precision after a T or a space. The
// name of a zone after an offset, as Go and Java print it, is ignored.
//
// A date alone is its start in UTC. A time of day with no zone is in assumed, and
// is [ErrNoZone] if that is nil. No error quotes the text.
func ParseTime(s string, assumed *time.Location) (time.Time, error) {
	s = strings.ReplaceAll(strings.TrimSpace(s), "\u2212", "-")
	if t, err := time.Parse(time.RFC3339, s); err == nil {
		return t, nil
	}
	if len(s) > maxTimeText {
		return time.Time{}, errNotATime
	}
	m := isoTime.FindStringSubmatch(s)
	if m == nil || len(s) == len("2030031") { // seven digits alone are more likely a count
		return time.Time{}, errNotATime
	}
	day, isDay := isoDate(m[1], digits(m[2]), digits(m[3]), digits(m[4]))
	clock, isClock := isoClock(m[5], m[6])
	zone, isZone := isoZone(m[7])
	if m[5] != "" && m[7] == "" {
		zone = assumed
	}
	switch {
	case !isDay:
		return time.Time{}, errors.New("the calendar has no such day")
	case !isClock || !isZone:
		return time.Time{}, errors.New("the time of day or its offset is out of range")
	case zone == nil:
		return time.Time{}, ErrNoZone
	}
	wall := day.Add(clock)
	return time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), zone), nil
}

var separators = strings.NewReplacer("-", "", ":", "")

func digits(s string) string { return separators.Replace(s) }

// number reads digits that the pattern has matched. None at all are 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// isoDate takes a year and one of MMDD, WWD and DDD.
func isoDate(year, monthDay, weekDay, yearDay string) (time.Time, bool) {
	if weekDay == "" {
		layout := "20060102"
		if yearDay != "" {
			layout = "2006002"
		}
		day, err := time.Parse(layout, year+cmp.Or(monthDay, yearDay))
		return day, err == nil
	}
	// The first week is the one with 4 January in it, and weeks begin on Monday.
	week, weekday := number(weekDay[:2]), number(weekDay[2:])
	fourth := time.Date(number(year), time.January, 4, 0, 0, 0, 0, time.UTC)
	day := fourth.AddDate(0, 0, 7*(week-1)+weekday-1-(int(fourth.Weekday())+6)%7)
	inYear, inWeek := day.ISOWeek()
	return day, inYear == number(year) && inWeek == week
}

// isoClock returns the time since midnight. The fraction is of the last unit that
// is given. The day may end at 24:00, and a minute with a leap second.
func isoClock(clock, fraction string) (time.Duration, bool) {
	if clock = digits(clock); len(clock)%2 == 1 {
		clock = "0" + clock
	}
	var since, unit time.Duration
	for i := range len(clock) / 2 {
		unit = []time.Duration{time.Hour, time.Minute, time.Second}[i]
		n := number(clock[2*i:][:2])
		if n > []int{24, 59, 60}[i] {
			return 0, false
		}
		since += time.Duration(n) * unit
	}
	for _, digit := range fraction {
		unit /= 10
		since += time.Duration(digit-'0') * unit
	}
	return since, !strings.HasPrefix(clock, "24") || since == 24*time.Hour
}

func isoZone(zone string) (*time.Location, bool) {
	if zone == "" || zone[0] != '+' && zone[0] != '-' {
		return time.UTC, true
	}
	offset := digits(zone[1:])
	hours, minutes := number(offset[:2]), number(offset[2:])
	seconds := 3600*hours + 60*minutes
	if zone[0] == '-' {
		seconds = -seconds
	}
	return time.FixedZone("", seconds), hours < 24 && minutes < 60
}
