package cmdline

import (
	"strings"
	"testing"
)

func TestWrongUsageRepeatsNoSecret(t *testing.T) {
	const key, token = "idm_ABCDEFGHIJKLMNOPQRSTUVWXYZ", "sk-proj-4eC39HqLyjWDarjtT1zdp7dc"
	for line, secret := range map[string]string{
		"letter send a hunter2 --to b":                       "hunter2",
		"letter send a --to b -- correcthorse":               "correcthorse",
		"letter send a --to b -Tr0ub4dor":                    "Tr0ub4dor",
		"letter send a --to b --kye=hunter2":                 "hunter2",
		"letter send a --to b --key" + key:                   key[4:12],
		"letter hunter2":                                     "hunter2",
		"idmesh1_pQFYIKq3":                                   "pQFY",
		"letter send a --to b --copies " + token:             token[8:16],
		"letter send a --to b --json=" + key:                 key[4:12],
		"letter send a --to b --copies https://u:pw@example": "pw",
	} {
		if _, stderr, status := call(t, strings.Fields(line)...); status != 2 || strings.Contains(stderr, secret) {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
}
