package node_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
)

func TestLoginSettings(t *testing.T) {
	t.Parallel()
	want, home := node.DefaultConfig(), t.TempDir()
	want.Login = node.LoginConfig{TokenLife: "5m", Allow: map[string][]string{"https://a.example": {"*@acme", "bot"}, "b": {"*"}}}
	if _, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &want}); err != nil {
		t.Fatal(err)
	}
	if got, err := node.LoadConfig(home); err != nil || !reflect.DeepEqual(got.Login, want.Login) {
		t.Errorf("got %+v, %v", got.Login, err)
	}
	for text, cause := range map[string]string{
		"[login]\ntoken_life = '25h'":                         `:2: login.token_life must be a time from "1s" to "24h"`,
		"[login.allow]\n\n'https://A.example' = ['*', '0x1']": `:3: login.allow."https://A.example": entry 2: an address must be`,
		"[login.allow]\n'a b' = []":                           `:2: login.allow."a b": the audience must be`,
		"[login.allow]\nblog = ['*@']":                        `:2: login.allow."blog": entry 1`,
	} {
		if _, err := loadConfig(t, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
