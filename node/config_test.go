package node_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
)

func loadConfig(t *testing.T, text string) (node.Config, error) {
	t.Helper()
	home := t.TempDir()
	write(t, filepath.Join(home, "config.toml"), text)
	return node.LoadConfig(home)
}

func TestDefaultsAreForThisMachineOnly(t *testing.T) {
	got, err := node.LoadConfig(filepath.Join(t.TempDir(), "absent"))
	want := node.Config{API: node.APIConfig{Listen: "127.0.0.1:7420", RateLimit: 2000, CacheMiB: 192}, Log: node.LogConfig{Format: "text"}}
	want.Chains.PollMS, want.Chains.Base.MaxFeeGwei, want.Chains.Algorand.MaxFeeMicroALGO = 1000, 5, 50_000
	want.Onboarding.OIDC.SingleUse = true
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTheWrittenConfigReadsBack(t *testing.T) {
	t.Parallel()
	want := node.Config{
		API: node.APIConfig{Listen: "[::1]:443", TLSCert: `C:\tls\"é" #1.pem`, TLSKey: "a\tb\n\x7f{{.}}", PrivateReads: true},
		P2P: node.P2PConfig{Listen: []string{"/ip4/127.0.0.1/tcp/1", "/ip6/::1/udp/1/quic-v1"}, Announce: []string{"/dns4/mesh.example.org/tcp/2"}},
		Log: node.LogConfig{Level: slog.LevelWarn, Format: "json"},
	}
	defaults := node.DefaultConfig()
	defaults.P2P = node.P2PConfig{Listen: []string{}, Announce: []string{}}
	defaults.Onboarding.OIDC.SingleUse = true
	for given, want := range map[*node.Config]node.Config{&want: want, nil: defaults} {
		home := t.TempDir()
		if _, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: given}); err != nil {
			t.Fatal(err)
		}
		if got, err := node.LoadConfig(home); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestConfigAsPeopleSaveIt(t *testing.T) {
	const plain = "[api]\nrate_limit = 1000\n[log]\nlevel = \"debug\"\n"
	want := node.DefaultConfig()
	want.API.RateLimit, want.Log.Level = 1000, slog.LevelDebug
	for _, text := range []string{
		plain,
		"\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"\xff\xfe" + strings.Join(strings.Split(plain, ""), "\x00") + "\x00",
		"api.rate_limit=1_000 # a second\nlog = { level = 'DEBUG' }",
	} {
		if got, err := loadConfig(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestConfigErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"[api]\n\nlisen = 'x'":                          `:3: there is no setting "api.lisen"`,
		"[api]\n[lgo]\nlevel = 'info'":                  `:2: there is no setting "lgo"`,
		"\nlisten = '127.0.0.1:1'":                      `:2: there is no setting "listen"`,
		"[api]\nrate_limit =\u00a01":                    ":2: this line has a no-break space",
		"[api\n":                                        ":1: expected",
		"[api]\nrate_limit = 1\nrate_limit = 2":         ":3: key rate_limit is already defined",
		"[api]\ntls_cert = \"C:\\certs\"":               ":2: invalid escape",
		"log.level = 'info'\nlog.level = 'warn'":        ":2: key level is already defined",
		"[api]\nlisten = 7420":                          ":2: api.listen must be a host and a port",
		"[p2p]\nlisten = []\n[api]\nlisten = '7420'":    `:4: api.listen must be a host and a port, like "127.0.0.1:7420"; found "7420"`,
		"[api]\nlisten = '127.0.0.1:'":                  ":2: api.listen must be",
		"[api]\nlisten = '127.0.0.1:70000'":             ":2: api.listen must be",
		"[api]\r\ntls_cert = ''\r\ntls_key = 'k'":       ":3: api.tls_key must be a path in quotes, set together with api.tls_cert",
		"[api]\ntls_cert = 'c'":                         ":2: api.tls_cert must be",
		"[api]\nprivate_reads = 'yes'":                  ":2: api.private_reads must be true or false",
		"[api]\nrate_limit = 1.5":                       ":2: api.rate_limit must be a whole number",
		"[api]\ncache_mib = 1":                          ":2: api.cache_mib must be 0, for no cache, or",
		"\napi = { rate_limit = -1 }":                   ":2: api.rate_limit must be a whole number",
		"[p2p]\nlisten = '/ip4/0.0.0.0/tcp/1'":          ":2: p2p.listen must be a list",
		"[api]\nlisten = ':1'\n[p2p]\nlisten = ['a:1']": `:4: p2p.listen must be a list`,
		"#\nP2P.Announce = ['/ip4/192.0.2.1']":          ":2: p2p.announce must be a list",
		"[log]\nlevel = 'verbose'":                      `:2: log.level must be "debug"`,
		"[log]\nlevel = true":                           `: slog: level string "true"`,
		"[log]\nformat = \"\\u001b[2J\"":                `:2: log.format must be "text" or "json"; found "\x1b[2J"`,
		"[log]\n# caf\xe9":                              ": line 2, column 6: the byte 0xe9 is not UTF-8",
	} {
		_, err := loadConfig(t, text)
		if err == nil || !strings.Contains(err.Error(), string(os.PathSeparator)+"config.toml"+want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
