package cmdline

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/identity"
)

// line is a command line sorted into its parts. Package cli wants them in this
// order, and people write them in any.
type line struct {
	path, flags, args []string
	given             []string // names of the flags
	values            []string // of the flags
	help              bool
}

func (l line) name() string { return strings.Join(l.path, " ") }

func (l line) ordered() []string {
	if l.help {
		return slices.Concat(l.path, []string{"--help"})
	}
	return slices.Concat(l.path, l.flags, []string{"--"}, l.args)
}

func (p Program) split(root *cli.Command, words []string) (line, error) {
	l := line{path: []string{p.Name}}
	if i := slices.IndexFunc(words, func(word string) bool { return !utf8.ValidString(word) }); i >= 0 {
		return l, Usagef("word %d of the command line is not UTF-8; check the terminal's encoding", i+1)
	}
	command := root
	for flagsEnded := false; len(words) > 0; {
		word := words[0]
		words = words[1:]
		if word == "--version" && len(l.path) == 1 {
			word = "version"
		}
		flag, inGroup := !flagsEnded && isFlag(word), len(command.Subcommands) > 0
		switch {
		case flag && word == "--":
			flagsEnded = true
		case flag && (word == "-h" || word == "-help" || word == "--help"), inGroup && word == "help":
			l.help = true
		case flag:
			var err error
			if words, err = l.takeFlag(word, words, flagsOf(root, command), p.MayBeEmpty); err != nil {
				return l, err
			}
		case !inGroup:
			l.args = append(l.args, word)
		case command.Command(word) == nil:
			return l, Usagef("%q is not a command; %s has %s", ifPlain(word), l.name(), listCommands(command))
		default:
			command = command.Command(word)
			l.path = append(l.path, command.Name)
		}
	}
	return l, l.check(command)
}

// isFlag tells a flag from a key in PEM, which begins with more dashes.
func isFlag(word string) bool {
	return len(word) > 1 && word[0] == '-' && !strings.HasPrefix(word, "----")
}

// isPrivateKey finds a private key given for a public one, so that it is neither
// sent to a node nor repeated in an error.
func isPrivateKey(word string) bool {
	_, err := identity.ParsePublicKey(word)
	return errors.Is(err, identity.ErrPrivateKey)
}

// flagsOf returns the flags that may follow a command's name.
func flagsOf(root, command *cli.Command) []cli.Flag {
	if len(command.Subcommands) > 0 {
		return root.Flags
	}
	return command.Flags
}

// findFlag returns the flag that is spelled so, with one dash or two, or nil.
func findFlag(flags []cli.Flag, spelled string) cli.Flag {
	name := strings.TrimPrefix(spelled[1:], "-")
	if i := slices.IndexFunc(flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }); i >= 0 {
		return flags[i]
	}
	return nil
}

// takeFlag adds the flag that begins with word, and returns the words after it.
func (l *line) takeFlag(word string, rest []string, known []cli.Flag, mayBeEmpty []string) ([]string, error) {
	spelled, value, hasValue := strings.Cut(word, "=")
	flag := findFlag(known, spelled)
	if flag == nil {
		return nil, Usagef("%s has no flag %s", l.name(), ifPlain(spelled))
	}
	name := flag.Names()[0]
	if valueFlag(known, spelled) != nil {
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
	l.flags, l.given, l.values = append(l.flags, word), append(l.given, name), append(l.values, value)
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
	if slices.ContainsFunc(slices.Concat(l.args, l.values), isPrivateKey) {
		return Usagef("a private key never goes on the command line; a command that needs one reads it from a file, " +
			"and `openssl pkey -pubout` or `ssh-keygen -y` prints its public half")
	}
	// A last word in brackets is optional.
	usage, optional := strings.CutSuffix(command.ArgsUsage, "]")
	want := strings.Fields(strings.ReplaceAll(usage, "[", ""))
	if len(l.args) < len(want) && (!optional || len(l.args) < len(want)-1) {
		return Usagef("%s is missing", strings.TrimSuffix(want[len(l.args)], "..."))
	}
	if len(l.args) > len(want) && !strings.HasSuffix(usage, "...") {
		// It is not repeated, since it may be the secret that a command reads from elsewhere.
		return Usagef("there are too many arguments; %s takes %s", l.name(), cmp.Or(command.ArgsUsage, "none"))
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
