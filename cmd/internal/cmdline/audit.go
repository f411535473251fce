package cmdline

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"
)

// shellWord is a word of an example, with any quotes and substitutions in it.
var shellWord = regexp.MustCompile(`(?:"[^"]*"|'[^']*'|\$\([^)]*\)|[^\s"'])+`)

// Audit is for a program's test. It walks the whole tree, and reports each command
// that lacks --json or an example, or whose examples the program would refuse.
func (p Program) Audit() error {
	root := p.tree()
	var faults []error
	var walk func(name string, command *cli.Command)
	walk = func(name string, command *cli.Command) {
		for _, sub := range command.Subcommands {
			walk(name+" "+sub.Name, sub)
		}
		if len(command.Subcommands) > 0 {
			return
		}
		if command.Usage == "" || findFlag(command.Flags, "--json") == nil {
			faults = append(faults, fmt.Errorf("%s lacks a summary or --json", name))
		}
		examples := examplesOf(name, command.Description)
		if len(examples) == 0 {
			faults = append(faults, fmt.Errorf("the help of %s has no example", name))
		}
		for _, words := range examples {
			if _, err := p.split(root, words[1:]); err != nil {
				faults = append(faults, fmt.Errorf("the example %s: %w", strings.Join(words, " "), err))
			}
		}
	}
	walk(p.Name, root)
	return errors.Join(faults...)
}

// examplesOf returns the words of each indented line that begins with name, up
// to where the shell takes over.
func examplesOf(name, description string) (examples [][]string) {
	for line := range strings.Lines(strings.ReplaceAll(description, "\\\n", "")) {
		if !strings.HasPrefix(line, "  "+name) {
			continue
		}
		var words []string
		for _, word := range shellWord.FindAllString(line, -1) {
			if strings.ContainsAny(word[:1], "|&<>#") {
				break
			}
			words = append(words, word)
		}
		examples = append(examples, words)
	}
	return examples
}
