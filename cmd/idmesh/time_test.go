package main

import (
	"strings"
	"testing"
	"time"
)

func TestParseMoment(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		text   string
		toward direction
		want   string // the time, or part of the error
	}{
		{"90d", future, "2030-04-01T12:00:00Z"},
		{" 1.5d ", future, "2030-01-03T00:00:00Z"},
		{"36h", past, "2029-12-31T00:00:00Z"},
		{"2031-05-17", future, "2031-05-17T00:00:00Z"},
		{"2031-05-17T09:30:00+02:00", future, "2031-05-17T07:30:00Z"},
		{"2029-05-17", future, "in the past"},
		{"2031-05-17", past, "in the future"},
		{"0001-01-01", past, "is not a span"},
		{"01/02/2031", future, "is not a span"},
		{"2031-05-17T09:30:00", future, "names no zone"},
		{"2031-05-17 09:30:00+02:00", future, "2031-05-17T07:30:00Z"},
		{"20310517T0930Z", future, "2031-05-17T09:30:00Z"},
		{"P90D", future, "2030-04-01T12:00:00Z"},
		{"P1WT1H30M15S", past, "2029-12-25T10:29:45Z"},
		{"P1M", future, "is not a span"},
		{"P", future, "is not a span"},
		{"30", future, "is not a span"},
		{"0s", future, "is not a span"},
		{"-1h", past, "is not a span"},
		{"1h1d", future, "is not a span"},
		{"300000d", future, "is not a span"},
	} {
		moment, err := parseMoment(c.text, now, c.toward)
		got := formatTime(moment)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.text, got, c.want)
		}
	}
}
