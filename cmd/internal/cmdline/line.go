package cmdline

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

// line is a command line sorted into its parts. Package cli wants them in this
// order, and people write them in any.
type line struct {
	path, flags, args []string
	given             []string // names of the flags
	help              bool
}

func (l line) name() string { return strings.Join(l.path, " ") }

func (l line) ordered() []string {
	if l.help {
		return slices.Concat(l.path, []string{"--help"})
	}
	return slices.Concat(l.path, l.flags, []string{"--"}, l.args)
}

func (p Program) split(app *cli.App, words []string) (line, error) {
	l := line{path: []string{p.Name}}
	if i := slices.IndexFunc(words, func(word string) bool { return !utf8.ValidString(word) }); i >= 0 {
		return l, Usagef("word %d of the command line is not UTF-8; check the terminal's encoding", i+1)
	}
	command := &cli.Command{Subcommands: app.Commands}
	for flagsEnded := false; len(words) > 0; {
		word := words[0]
		words = words[1:]
		if word == "--version" && len(l.path) == 1 {
			word = "version"
		}
		isFlag, inGroup := !flagsEnded && len(word) > 1 && word[0] == '-', len(command.Subcommands) > 0
		switch {
		case isFlag && word == "--":
			flagsEnded = true
		case isFlag && (word == "-h" || word == "-help" || word == "--help"), inGroup && word == "help":
			l.help = true
		case isFlag:
			known := command.Flags
			if inGroup {
				known = app.Flags
			}
			var err error
			if words, err = l.takeFlag(word, words, known, p.MayBeEmpty); err != nil {
				return l, err
			}
		case !inGroup:
			l.args = append(l.args, word)
		case command.Command(word) == nil:
			return l, Usagef("%q is not a command; %s has %s", word, l.name(), listCommands(command))
		default:
			command = command.Command(word)
			l.path = append(l.path, command.Name)
		}
	}
	return l, l.check(command)
}

// takeFlag adds the flag that begins with word, and returns the words after it.
func (l *line) takeFlag(word string, rest []string, known []cli.Flag, mayBeEmpty []string) ([]string, error) {
	spelled, value, hasValue := strings.Cut(word, "=")
	name := strings.TrimPrefix(spelled[1:], "-")
	i := slices.IndexFunc(known, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) })
	if i < 0 {
		return nil, Usagef("%s has no flag %s", l.name(), spelled)
	}
	if flag, ok := known[i].(cli.DocGenerationFlag); ok && flag.TakesValue() {
		if !hasValue {
			if len(rest) == 0 {
				return nil, Usagef("--%s needs a value", name)
			}
			value, rest = rest[0], rest[1:]
		}
		if strings.TrimSpace(value) == "" && !slices.Contains(mayBeEmpty, name) {
			return nil, Usagef("the value of --%s is empty", name)
		}
		word = spelled + "=" + value
	}
	l.flags, l.given = append(l.flags, word), append(l.given, known[i].Names()[0])
	return rest, nil
}

// check reports what the line lacks, or has too much of.
func (l line) check(command *cli.Command) error {
	if l.help {
		return nil
	}
	if len(command.Subcommands) > 0 {
		return Usagef("%s needs a command: %s", l.name(), listCommands(command))
	}
	// A last word in brackets is optional.
	usage, optional := strings.CutSuffix(command.ArgsUsage, "]")
	want := strings.Fields(strings.ReplaceAll(usage, "[", ""))
	if len(l.args) < len(want) && (!optional || len(l.args) < len(want)-1) {
		return Usagef("%s is missing", strings.TrimSuffix(want[len(l.args)], "..."))
	}
	if len(l.args) > len(want) && !strings.HasSuffix(usage, "...") {
		return Usagef("unexpected argument %q", l.args[len(want)])
	}
	for i, arg := range l.args {
		if strings.TrimSpace(arg) == "" {
			return Usagef("%s is empty", strings.TrimSuffix(want[min(i, len(want)-1)], "..."))
		}
	}
	for _, flag := range command.Flags {
		name := flag.Names()[0]
		if flag, ok := flag.(cli.RequiredFlag); ok && flag.IsRequired() && !slices.Contains(l.given, name) {
			return Usagef("--%s is missing", name)
		}
	}
	return nil
}

func listCommands(group *cli.Command) string {
	var names []string
	for _, command := range group.VisibleCommands() {
		names = append(names, command.Name)
	}
	return strings.Join(names, ", ")
}
