package anchors

import (
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

// encodeMillis returns t as Pact spells a time, dropping any part of a
// millisecond.
func encodeMillis(field string, t time.Time) (jsontext.Value, error) {
	if t.Before(time.UnixMilli(0)) || !t.Before(time.UnixMilli(maxMillis+1)) {
		return nil, fmt.Errorf("%s must be between 0 and 2^53 milliseconds since 1970", field)
	}
	return strconv.AppendInt(nil, t.UnixMilli(), 10), nil
}

// decodeMillis reads any number, as Pact's verifier does. Clamping it keeps the
// result the same on every processor, and keeps a past expiry from becoming the
// zero time, which means never.
func decodeMillis(o object, field string) (time.Time, error) {
	ms, err := strconv.ParseFloat(string(o.get(field).value), 64)
	if err != nil {
		return time.Time{}, fmt.Errorf("%s must be a number of milliseconds since 1970", field)
	}
	return time.UnixMilli(int64(min(max(ms, 0), maxMillis))).UTC(), nil
}

// wholeMillis returns t as it is read back from JSON. The zero time stays zero.
func wholeMillis(t time.Time) time.Time { return t.Truncate(time.Millisecond).UTC() }
