package keyring_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/keyring"
)

func TestAKeyDatedInTheFutureSignsOnlyItsRotation(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	slack := day1.Add(-48 * time.Hour)
	must(u.SigningKey(slack))
	early := slack.Add(-time.Second)
	if _, err := u.SigningKey(early); !errors.Is(err, keyring.ErrExpired) || !strings.Contains(err.Error(), "check the clock") {
		t.Errorf("signing gives %v", err)
	}
	check(t, u.Rotate(early, false))
	must(u.SigningKey(early))
}
