package node

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/go-json-experiment/json"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/pelletier/go-toml/v2"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Config is the content of a home's config.toml, whose comments say what each
// setting does.
type Config struct {
	API APIConfig `toml:"api"`
	P2P P2PConfig `toml:"p2p"`
	Log LogConfig `toml:"log"`
}

// APIConfig is the [api] table.
type APIConfig struct {
	Listen       string `toml:"listen"`
	TLSCert      string `toml:"tls_cert"`
	TLSKey       string `toml:"tls_key"`
	PrivateReads bool   `toml:"private_reads"`
	RateLimit    int    `toml:"rate_limit"`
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
		API: APIConfig{Listen: "127.0.0.1:7420", RateLimit: 2000},
		Log: LogConfig{Level: slog.LevelInfo, Format: "text"},
	}
}

// LoadConfig reads a home's config.toml over the defaults.
func LoadConfig(home string) (Config, error) {
	c := DefaultConfig()
	path := filepath.Join(home, configFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return c, nil
	}
	if err != nil {
		return c, err
	}
	if data, err = usertext.Decode(data); err == nil {
		err = toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&c)
	}
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return c, fmt.Errorf("%s:%d: there is no setting %q", path, line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return c, fmt.Errorf("%s:%d: %s", path, line, strings.TrimPrefix(bad.Error(), "toml: "))
	}
	if err == nil {
		err = c.check()
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func (c Config) check() error {
	if _, _, err := net.SplitHostPort(c.API.Listen); err != nil {
		return fmt.Errorf("api.listen is %q; it must be like 127.0.0.1:7420", c.API.Listen)
	}
	switch {
	case (c.API.TLSCert == "") != (c.API.TLSKey == ""):
		return errors.New("api.tls_cert and api.tls_key must be set together")
	case c.API.RateLimit < 0 || c.API.RateLimit > 1e9:
		return errors.New("api.rate_limit must be from 0, for no limit, to a billion")
	case c.Log.Format != "text" && c.Log.Format != "json":
		return fmt.Errorf(`log.format is %q; it must be "text" or "json"`, c.Log.Format)
	}
	_, badListen := parseAddresses("p2p.listen", c.P2P.Listen)
	_, badAnnounce := parseAddresses("p2p.announce", c.P2P.Announce)
	return errors.Join(badListen, badAnnounce)
}

func parseAddresses(setting string, texts []string) ([]ma.Multiaddr, error) {
	addrs := make([]ma.Multiaddr, len(texts))
	for i, text := range texts {
		var err error
		if addrs[i], err = ma.NewMultiaddr(strings.TrimSpace(text)); err != nil {
			return nil, fmt.Errorf("%s holds %q; an address is like /ip4/0.0.0.0/tcp/7421 or /ip4/0.0.0.0/udp/7421/quic-v1", setting, text)
		}
	}
	return addrs, nil
}

//go:embed config.toml.tmpl
var configTemplate string

// render writes the settings with their comments. JSON's strings and lists of
// strings are TOML's too.
func (c Config) render() ([]byte, error) {
	var out bytes.Buffer
	err := template.Must(template.New(configFile).Funcs(template.FuncMap{
		"lower": strings.ToLower,
		"value": func(v any) (string, error) {
			text, err := json.Marshal(v)
			return string(text), err
		},
	}).Parse(configTemplate)).Execute(&out, c)
	return out.Bytes(), err
}
