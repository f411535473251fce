//go:build compat

package compat

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func TestCommandsAndSettings(t *testing.T) {
	is := commandsAndSettings(t, current)
	forEachRelease(t, func(t *testing.T, r *release) {
		was := commandsAndSettings(t, r.version)
		t.Logf("%d commands, flags, variables and settings", len(was))
		must(t, was.checkKeptIn(is))
	})
}

// names is a set of things that users rely on, each described in words.
type names map[string]bool

func (n names) add(format string, args ...any) { n[fmt.Sprintf(format, args...)] = true }

func (n names) checkKeptIn(later names) error {
	var found []string
	for _, name := range slices.Sorted(maps.Keys(n)) {
		if !later[name] {
			found = append(found, "gone: "+name)
		}
	}
	return problems(found)
}

// commandsAndSettings reads a version's help, and the config.toml that it writes.
func commandsAndSettings(t *testing.T, v version) names {
	found, dir := names{}, t.TempDir()
	must(t, errors.Join(found.addHelp(t.Context(), dir, v.idmesh), found.addHelp(t.Context(), dir, v.testnet)))
	_, err := run(t.Context(), dir, v.idmesh, "init", "--name", "n1", "--home", dir)
	must(t, err)
	config, err := os.ReadFile(filepath.Join(dir, "config.toml"))
	must(t, errors.Join(err, found.addConfig(string(config))))
	return found
}

var (
	commandList = regexp.MustCompile(`(?ms)^COMMANDS:\n(.*?)^$`)
	listedName  = regexp.MustCompile(`(?m)^   ([a-z][\w-]*)`)
	optionList  = regexp.MustCompile(`(?ms)^(?:GLOBAL )?OPTIONS:\n.*`)
	// flagSpelling matches what comes before a flag's description, such as
	// "--help, -h" or "--home DIR".
	flagSpelling = regexp.MustCompile(`(?m)^ +(-\S+(?: \S+)*)`)
	variableName = regexp.MustCompile(`\b(?:IDMESH|OIDC|STRIPE|REGISTRY)_[A-Z0-9_]+`)
	// exampleSetting matches a setting or table that is written as a comment.
	exampleSetting = regexp.MustCompile(`(?m)^# (\w+ = .*|\[[\w.]+\])$`)
)

// addHelp adds a command, its flags and its variables, and so for its subcommands.
func (n names) addHelp(ctx context.Context, dir, program string, command ...string) error {
	help, err := run(ctx, dir, program, slices.Concat(command, []string{"--help"})...)
	if err != nil {
		return err
	}
	name := strings.TrimSpace(filepath.Base(program) + " " + strings.Join(command, " "))
	n.add("the command `%s`", name)
	flags := flagSpelling.FindAllStringSubmatch(optionList.FindString(help), -1)
	if len(flags) == 0 {
		return fmt.Errorf("the help of `%s` is not laid out as this check expects:\n%s", name, help)
	}
	for _, flag := range flags {
		spellings, _, repeats := strings.Cut(flag[1], " [")
		for spelling := range strings.SplitSeq(spellings, ", ") {
			flag, _, takesValue := strings.Cut(spelling, " ")
			if takesValue {
				flag += " VALUE"
			}
			n.add("the flag `%s %s`", name, flag)
			if repeats {
				n.add("repeating the flag `%s %s`", name, flag)
			}
		}
	}
	for _, variable := range variableName.FindAllString(help, -1) {
		n.add("the variable %s of `%s`", variable, name)
	}
	for _, sub := range listedName.FindAllStringSubmatch(commandList.FindString(help), -1) {
		if err := n.addHelp(ctx, dir, program, slices.Concat(command, sub[1:])...); err != nil {
			return err
		}
	}
	return nil
}

func (v version) hasFlag(ctx context.Context, command, flag string) bool {
	help, _ := run(ctx, scratch, v.idmesh, append(strings.Fields(command), "--help")...)
	return slices.Contains(strings.Fields(optionList.FindString(help)), flag)
}

// addConfig adds the settings of a config.toml, and the variables that it names.
func (n names) addConfig(text string) error {
	for _, variable := range variableName.FindAllString(text, -1) {
		n.add("the variable %s", variable)
	}
	var config map[string]any
	if err := toml.Unmarshal([]byte(exampleSetting.ReplaceAllString(text, "$1")), &config); err != nil {
		return fmt.Errorf("config.toml, with its examples taken out of their comments: %w", err)
	}
	n.addTable("", config)
	return nil
}

func (n names) addTable(prefix string, table map[string]any) {
	for key, value := range table {
		n.add("the setting %s%s of type %T", prefix, key, value)
		if inner, ok := value.(map[string]any); ok {
			n.addTable(prefix+key+".", inner)
		}
	}
}

func TestCommandsAndSettingsCanFail(t *testing.T) {
	r := latest()
	broken := r.wrapped(t, `"$idmesh" "$@" | sed -e '/^   unblock /d' -e '/^   --max-age /d' -e 's/^   --force /   --force WHY /' -e 's/.IDMESH_JOIN//'
if [ -n "$home" ]; then
	sed -i.bak -e '/^private_reads/d' -e '/^# return_urls/d' -e 's/^rate_limit.*/rate_limit = "1k"/' -e 's/OIDC_AUDIENCE//' "$home/config.toml"
fi`)
	mustFail(t, commandsAndSettings(t, r.version).checkKeptIn(commandsAndSettings(t, broken)),
		"the command `idmesh peer unblock`", "`idmesh resolve --max-age VALUE`", "`idmesh agent revoke --force`", "IDMESH_JOIN of `idmesh init`",
		"api.private_reads", "onboarding.stripe.return_urls", "api.rate_limit", "OIDC_AUDIENCE")
}
