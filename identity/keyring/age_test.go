package keyring_test

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/keyring"
)

func TestAKeySignsForAYearAndCanAlwaysRotate(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	due, end := day1.AddDate(0, 0, 330), day1.AddDate(0, 0, 365)
	late := end.Add(time.Second)
	for now, want := range map[time.Time]keyring.Age{due: keyring.Fresh, due.Add(time.Second): keyring.Due, end: keyring.Due, late: keyring.Expired} {
		if _, err := u.SignEvent("MINT", "1", "", now); u.Age(now) != want || errors.Is(err, keyring.ErrExpired) != (want == keyring.Expired) {
			t.Errorf("at %v the key is %s, and signing gives %v", now, u.Age(now), err)
		}
	}
	check(t, u.Rotate(late, false))
	must(u.SigningKey(late))
}
