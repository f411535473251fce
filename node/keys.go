package node

import "github.com/idmesh/idmesh/node/internal/registry"

// KeysConfig is the [keys] table. It binds the signing keys that this node's agents
// register or rotate to from now on.
type KeysConfig struct {
	// MaxLife is the longest that a key may live, such as "90d". Empty means for ever.
	MaxLife string `toml:"max_life"`
	// Renewable, if false, keeps a rotation from moving an expiry later.
	Renewable *bool `toml:"renewable"`
}

var keysForms = map[string]string{"keys.max_life": registry.KeyLifeForm, "keys.renewable": "true or false"}

func (c KeysConfig) life() (registry.KeyLife, error) {
	life, ok := registry.ParseKeyLife(c.MaxLife, c.Renewable)
	if !ok {
		return life, &settingError{"keys.max_life", c.MaxLife}
	}
	return life, nil
}

func (c KeysConfig) check() error {
	_, err := c.life()
	return err
}
