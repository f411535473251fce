package node

// CANONICConfig is the [canonic] table.
type CANONICConfig struct{}

func defaultCANONIC() CANONICConfig { return CANONICConfig{} }

var canonicForms = map[string]string{}

func (CANONICConfig) check() error { return nil }
