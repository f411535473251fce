package node

import (
	"net"
	"reflect"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/node/internal/api"
)

// Reloaded names the settings that differ from those that a node was using.
type Reloaded struct {
	Changed     []string // in effect now
	NeedRestart []string // left as they were
}

// Reload takes from c the settings that can change while a node runs. After an
// error none has changed. log.level counts as one of them, and is for the
// owner of [Options.Logger] to apply.
func (n *Node) Reload(c Config) (Reloaded, error) {
	if err := c.check(); err != nil {
		return Reloaded{}, err
	}
	n.reloading.Lock()
	defer n.reloading.Unlock()
	old := *n.config.Load()
	next := old
	next.Log.Level = c.Log.Level
	next.API.PrivateReads, next.API.RateLimit = c.API.PrivateReads, c.API.RateLimit
	// Turning TLS on or off would change the node's URL.
	if n.tls != nil && c.API.TLSCert != "" {
		if err := n.tls.Move(tlsPaths(n.options.Home, c.API)); err != nil {
			return Reloaded{}, err
		}
		next.API.TLSCert, next.API.TLSKey = c.API.TLSCert, c.API.TLSKey
	}
	n.config.Store(&next)
	return Reloaded{Changed: differences(old, next), NeedRestart: differences(next, c)}, nil
}

// Config returns the settings in use: as [Node.Reload] has left them, and with the
// API's real port.
func (n *Node) Config() Config {
	c := *n.config.Load()
	host, _, _ := net.SplitHostPort(c.API.Listen) // it has been checked
	c.API.Listen = net.JoinHostPort(host, n.url[strings.LastIndex(n.url, ":")+1:])
	return c
}

func (n *Node) apiSettings() api.Settings {
	c := &n.config.Load().API
	return api.Settings{PrivateReads: c.PrivateReads, RateLimit: c.RateLimit}
}

// differences names settings as config.toml does.
func differences(a, b Config) []string {
	var names []string
	var compare func(path []string, a, b reflect.Value)
	compare = func(path []string, a, b reflect.Value) {
		switch kind := a.Kind(); {
		case kind == reflect.Struct:
			for i := range a.NumField() {
				name, _, _ := strings.Cut(a.Type().Field(i).Tag.Get("toml"), ",")
				compare(slices.Concat(path, []string{name}), a.Field(i), b.Field(i))
			}
		case (kind == reflect.Slice || kind == reflect.Map) && a.Len()+b.Len() == 0: // empty is the same as absent
		case !reflect.DeepEqual(a.Interface(), b.Interface()):
			names = append(names, strings.Join(path, "."))
		}
	}
	compare(nil, reflect.ValueOf(a), reflect.ValueOf(b))
	return names
}
