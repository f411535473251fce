package node

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/go-json-experiment/json"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Config is the content of a home's config.toml, whose comments say what each
// setting does.
type Config struct {
	API APIConfig `toml:"api"`
	P2P P2PConfig `toml:"p2p"`
	Log LogConfig `toml:"log"`

	Keys       KeysConfig       `toml:"keys"`
	OpenIntent OpenIntentConfig `toml:"openintent"`
	Onboarding OnboardingConfig `toml:"onboarding"`
	CANONIC    CANONICConfig    `toml:"canonic"`
	BANKON     BANKONConfig     `toml:"bankon"`
	Login      LoginConfig      `toml:"login"`
	OAuth      OAuthConfig      `toml:"oauth"`
	Chains     ChainsConfig     `toml:"chains"`
}

// APIConfig is the [api] table.
type APIConfig struct {
	Listen       string `toml:"listen"`
	TLSCert      string `toml:"tls_cert"`
	TLSKey       string `toml:"tls_key"`
	PrivateReads bool   `toml:"private_reads"`
	RateLimit    int    `toml:"rate_limit"`
	CacheMiB     int    `toml:"cache_mib"`
}

// P2PConfig is the [p2p] table.
type P2PConfig struct {
	Listen   []string `toml:"listen"`
	Announce []string `toml:"announce"`
}

// LogConfig is the [log] table.
type LogConfig struct {
	Level  slog.Level `toml:"level"`
	Format string     `toml:"format"`
}

// DefaultConfig returns the settings of a home with no config.toml. With them a
// node can be reached from its own machine only.
func DefaultConfig() Config {
	return Config{
		API:    APIConfig{Listen: "127.0.0.1:7420", RateLimit: 2000, CacheMiB: 192},
		Log:    LogConfig{Level: slog.LevelInfo, Format: "text"},
		Chains: defaultChains(),
	}
}

// newHomeConfig is [DefaultConfig] with the settings that are safer, but would
// change how a home that does not name them behaves.
func newHomeConfig() Config {
	c := DefaultConfig()
	c.Onboarding.OIDC.SingleUse = true
	return c
}

// LoadConfig reads a home's config.toml over the defaults. With neither that file
// nor a node in the home, it returns the settings to give [Init].
func LoadConfig(home string) (Config, error) {
	c := DefaultConfig()
	path := filepath.Join(home, configFile)
	data, err := usertext.ReadFile(path, maxConfigFile)
	if errors.Is(err, fs.ErrNotExist) {
		if !Initialised(home) {
			c = newHomeConfig()
		}
		return c, nil
	}
	if err != nil {
		return c, err
	}
	if data, err = usertext.Decode(data); err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	if err = toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&c); err == nil {
		err = c.check()
	}
	if err != nil {
		return c, inFile(path, data, err)
	}
	return c, nil
}

// inFile puts an error of decoding or checking a file into its user's words.
func inFile(path string, data []byte, err error) error {
	if bad, ok := errors.AsType[*settingError](err); ok {
		return fmt.Errorf("%s:%d: %w", path, lineOf(data, bad.setting), err)
	}
	bad, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	line, _ := bad.Position()
	setting, text := strings.Join(bad.Key(), "."), strings.TrimPrefix(bad.Error(), "toml: ")
	if _, unknown := errors.AsType[*toml.StrictMissingError](err); unknown {
		text = fmt.Sprintf("there is no setting %q", setting)
	} else if lines := strings.Split(string(data), "\n"); line <= len(lines) && strings.Contains(strings.Split(lines[line-1], "#")[0], "\u00a0") {
		text = "this line has a no-break space, as text from a web page may; type a plain space in its place"
	} else if form := formOf(setting); form != "" && !strings.Contains(text, "already defined") {
		text = setting + " must be " + form
	}
	return fmt.Errorf("%s:%d: %s", path, line, usertext.Printable(text))
}

// lineOf finds a setting, or the inline table that holds it, in a valid file.
func lineOf(data []byte, setting string) int {
	var parser unstable.Parser
	var table string
	for parser.Reset(data); parser.NextExpression(); {
		var name string
		var line int
		for parts := parser.Expression().Key(); parts.Next(); {
			name += strings.ToLower(string(parts.Node().Data)) + "."
			line = parser.Shape(parts.Node().Raw).Start.Line
		}
		if parser.Expression().Kind == unstable.Table {
			table = name
		} else if strings.HasPrefix(setting+".", table+name) {
			return line
		}
	}
	return 1
}

// formOf says what a setting must be.
func formOf(setting string) string {
	return cmp.Or(forms[setting], openIntentForms[setting], onboardingForms[setting], canonicForms[setting],
		bankonForms[setting], keysForms[setting], loginForms[setting], oauthForms[setting], chainsForms[setting])
}

var forms = map[string]string{
	"api.listen":        `a host and a port, like "127.0.0.1:7420"`,
	"api.tls_cert":      "a path in quotes, set together with api.tls_key",
	"api.tls_key":       "a path in quotes, set together with api.tls_cert",
	"api.private_reads": "true or false",
	"api.rate_limit":    "a whole number from 0, for no limit, to a billion",
	"api.cache_mib":     "0, for no cache, or a whole number from 32 to 1048576",
	"p2p.listen":        `a list like ["/ip4/0.0.0.0/tcp/7421", "/ip4/0.0.0.0/udp/7421/quic-v1"]`,
	"p2p.announce":      `a list like ["/dns4/mesh.example.org/tcp/7421"]`,
	"log.level":         `"debug", "info", "warn" or "error"`,
	"log.format":        `"text" or "json"`,
}

// settingError is a value that its setting does not allow.
type settingError struct{ setting, value string }

func (e *settingError) Error() string {
	return fmt.Sprintf("%s must be %s; found %q", e.setting, formOf(e.setting), e.value)
}

func (c Config) check() error {
	_, port, _ := net.SplitHostPort(c.API.Listen) // on failure it is empty
	switch _, badPort := strconv.ParseUint(port, 10, 16); {
	case badPort != nil:
		return &settingError{"api.listen", c.API.Listen}
	case c.API.TLSCert != "" && c.API.TLSKey == "":
		return &settingError{"api.tls_cert", c.API.TLSCert}
	case c.API.TLSCert == "" && c.API.TLSKey != "":
		return &settingError{"api.tls_key", c.API.TLSKey}
	case c.API.RateLimit < 0 || c.API.RateLimit > maxRateLimit:
		return &settingError{"api.rate_limit", strconv.Itoa(c.API.RateLimit)}
	case c.API.CacheMiB != 0 && (c.API.CacheMiB < minCacheMiB || c.API.CacheMiB > maxCacheMiB):
		return &settingError{"api.cache_mib", strconv.Itoa(c.API.CacheMiB)}
	case c.Log.Format != "text" && c.Log.Format != "json":
		return &settingError{"log.format", c.Log.Format}
	}
	_, badListen := parseAddresses("p2p.listen", c.P2P.Listen)
	_, badAnnounce := parseAddresses("p2p.announce", c.P2P.Announce)
	return cmp.Or(badListen, badAnnounce, c.Onboarding.check(), c.CANONIC.check(),
		c.BANKON.check(), c.Keys.check(), c.Login.check(), c.OAuth.check(), c.Chains.check())
}

func parseAddresses(setting string, texts []string) ([]ma.Multiaddr, error) {
	addrs := make([]ma.Multiaddr, len(texts))
	for i, text := range texts {
		var err error
		addrs[i], err = ma.NewMultiaddr(strings.TrimSpace(text))
		if err != nil || !slices.ContainsFunc(addrs[i], isTransport) {
			return nil, &settingError{setting, text}
		}
	}
	return addrs, nil
}

func isTransport(c ma.Component) bool { return c.Code() == ma.P_TCP || c.Code() == ma.P_QUIC_V1 }

// settings holds the parts of config.toml, which are written in order of name.
//
//go:embed settings
var settings embed.FS

// render writes the settings with their comments. JSON's strings and lists of
// strings are TOML's too, but for DEL.
func (c Config) render() ([]byte, error) {
	parts := template.Must(template.New(configFile).Funcs(template.FuncMap{
		"lower": strings.ToLower,
		"value": func(v any) (string, error) {
			text, err := json.Marshal(v)
			return strings.ReplaceAll(string(text), "\x7f", `\u007f`), err
		},
	}).ParseFS(settings, "settings/*"))
	files, err := settings.ReadDir("settings")
	var out bytes.Buffer
	for _, file := range files {
		err = errors.Join(err, parts.ExecuteTemplate(&out, file.Name(), c))
	}
	return out.Bytes(), err
}
