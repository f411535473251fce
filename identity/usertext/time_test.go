package usertext_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
)

func TestParseTime(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2027-02-12T10:00:00Z": {
			"2027-02-12T10:00:00Z", "2027-02-12 10:00:00+00:00", "2027-02-12t10:00:00z", " 2027-02-12T10:00Z\n", "2027-02-12T10Z",
			"20270212T100000Z", "20270212T1100+0100", "2027-02-12T11:00:00+0100", "2027-02-12 11:00:00+01", "2027-02-12 11:00:00 +0100",
			"2027-02-12T05:00:00\u221205:00", "2027-02-12T15:30+05:30", "2027-02-12T06:30-0330", "2027-02-12T10:00:00,000000000+00:00",
			"2027-W06-5T10:00Z", "2027W065T10Z", "2027-043T10:00:00Z", "2027043T1000Z", "2027-02-12 10:00:00 UTC",
			"2027-02-12 11:00:00 +0100 CET", "2027-02-12T11:00+01:00[Europe/Paris]", "2027-02-12 9:00:00-01:00",
		},
		"2027-02-12T10:30:00Z":           {"2027-02-12T10.5Z", "2027-02-12T10:29:60Z"},
		"2027-02-12T10:00:15Z":           {"2027-02-12T10:00,25Z"},
		"2027-02-12T10:00:00.123456789Z": {"2027-02-12 10:00:00.1234567891234+00:00"},
		"2027-02-12T00:00:00Z":           {"2027-02-12", "20270212", "2027-043", "2027-W06-5", "2027-02-11T24:00:00Z"},
		"2027-01-03T00:00:00Z":           {"2026-W53-7"},
		"names no zone":                  {"2027-02-12T10:00:00", "2027-02-12 10:00", "20270212T10"},
		"no such day":                    {"2027-02-29", "2027-13-01T10:00Z", "2027-366", "2027-W53-1", "2027-W06-8", "2027-W06-0", "31536000"},
		"out of range":                   {"2027-02-12T25:00Z", "2027-02-12T24:01Z", "2027-02-12T10:60Z", "2027-02-12T10:00+2400", "2027-02-12T10:00+0160"},
		"not an ISO 8601": {
			"", "2027", "2027-02", "2027-W06", "02/12/2027", "27-02-12", "2027-0212", "2419200", "1802426400", "10:00Z", "2027-02-12Z",
			"2027-02-12 10:00:00 CET", "2027-02-12T10:00[Europe/Paris]", "2027-02-12 10:00:00." + strings.Repeat("0", 200) + "Z",
		},
	} {
		for _, s := range spellings {
			got, err := usertext.ParseTime(s, nil)
			if text := fmt.Sprint(err); err == nil && got.UTC().Format(time.RFC3339Nano) != want || err != nil && !strings.Contains(text, want) {
				t.Errorf("%q gave %v, %v; want %s", s, got, err, want)
			}
		}
	}
	got, err := usertext.ParseTime("2027-02-12 10:00:00", time.FixedZone("", 3600))
	if want := time.Date(2027, 2, 12, 9, 0, 0, 0, time.UTC); err != nil || !got.Equal(want) {
		t.Errorf("in an assumed zone: %v, %v", got, err)
	}
}

func TestParseTimeKnowsEveryDayByItsWeekAndNumber(t *testing.T) {
	for day := time.Date(2019, 12, 1, 0, 0, 0, 0, time.UTC); day.Year() < 2030; day = day.AddDate(0, 0, 1) {
		year, week := day.ISOWeek()
		for _, s := range []string{fmt.Sprintf("%d-W%02d-%d", year, week, (day.Weekday()+6)%7+1), day.Format("2006-002")} {
			if got, err := usertext.ParseTime(s, nil); err != nil || !got.Equal(day) {
				t.Fatalf("%s gave %v, %v; want %v", s, got, err, day)
			}
		}
	}
}
