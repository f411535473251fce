package node_test

import (
	"reflect"
	"regexp"
	"testing"

	"github.com/idmesh/idmesh/node"
)

func TestTheManualNamesEverySetting(t *testing.T) {
	page := read(t, "../docs/configuration.md")
	var check func(table string, settings reflect.Type)
	check = func(table string, settings reflect.Type) {
		for field := range settings.Fields() {
			name := field.Tag.Get("toml")
			if field.Type.Kind() == reflect.Struct {
				check(table+name+".", field.Type)
			} else if !regexp.MustCompile("`" + table + name + "`|`\\[" + table[:len(table)-1] + "\\]`.*`" + name + "`").MatchString(page) {
				t.Errorf("configuration.md lacks %s%s", table, name)
			}
		}
	}
	check("", reflect.TypeFor[node.Config]())
}
