package node_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
)

func TestSettingsForKeysAndAges(t *testing.T) {
	t.Parallel()
	for _, keys := range []node.KeysConfig{{}, {MaxLife: "90d"}, {Renewable: new(false)}, {MaxLife: "1h", Renewable: new(true)}} {
		want, home := node.DefaultConfig(), t.TempDir()
		want.Keys, want.Login.MaxAge, want.Login.MembershipMaxAge = keys, keys.MaxLife, keys.MaxLife
		if _, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &want}); err != nil {
			t.Fatal(err)
		}
		if got, err := node.LoadConfig(home); err != nil || !reflect.DeepEqual(got.Keys, keys) || !reflect.DeepEqual(got.Login, want.Login) {
			t.Errorf("got %+v, %+v, %v", got.Keys, got.Login, err)
		}
	}
	for text, cause := range map[string]string{
		"[keys]\nmax_life = '0s'":               ":2: keys.max_life must be a span of at least a second",
		"[keys]\nmax_life = 90":                 ":2: keys.max_life must be a span",
		"[keys]\nrenewable = 'no'":              ":2: keys.renewable must be true or false",
		"[login]\nmax_age = '-1s'":              ":2: login.max_age must be a span above zero",
		"[login]\n\nmembership_max_age = 'now'": ":3: login.membership_max_age must be a span above zero",
	} {
		if _, err := loadConfig(t, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
