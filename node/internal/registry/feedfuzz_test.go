package registry

import (
	"errors"
	"testing"
)

func FuzzParsePlace(f *testing.F) {
	for _, seed := range []string{"", "-", Place{1 << 40, [8]byte{1}}.String()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		place, err := ParsePlace(text)
		if err != nil && !errors.Is(err, ErrInvalid) {
			t.Errorf("%v does not blame the caller", err)
		}
		if again, err := ParsePlace(place.String()); err != nil || again != place {
			t.Errorf("%v came back as %v, %v", place, again, err)
		}
	})
}
