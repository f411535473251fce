package cmdline

import (
	"embed"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"
)

// completeWord is what the shells' scripts put before the words typed so far.
// The answer is a line for each candidate, with any description after a tab, or
// one of anyFile and anyDir.
const (
	completeWord = "__complete"
	anyFile      = ":files"
	anyDir       = ":dirs"
)

var shells = []string{"bash", "zsh", "fish"}

//go:embed shells
var scripts embed.FS

func (p Program) completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print a script that completes commands in bash, zsh or fish",
		ArgsUsage: "SHELL",
		Description: strings.ReplaceAll(`Examples:
  PROGRAM completion bash > ~/.local/share/bash-completion/completions/PROGRAM
  PROGRAM completion zsh > "${fpath[1]}/_PROGRAM"
  PROGRAM completion fish > ~/.config/fish/completions/PROGRAM.fish`, "PROGRAM", p.Name),
		Action: func(c *cli.Context) error {
			shell := c.Args().First()
			template, err := scripts.ReadFile("shells/" + shell)
			if err != nil {
				return Usagef("SHELL must be one of %s", strings.Join(shells, ", "))
			}
			result := struct {
				Shell  string `json:"shell"`
				Script string `json:"script"`
			}{shell, strings.ReplaceAll(string(template), "PROGRAM", p.Name)}
			return Print(c, result, func(page *Page) { page.text.WriteString(result.Script) })
		},
	}
}

// complete offers what the last of words could become. It only reads the tree
// of commands, so it runs no action and opens no home.
func (p Program) complete(w io.Writer, root *cli.Command, words []string) {
	if len(words) == 0 {
		words = []string{""}
	}
	command, args, flagsEnded := root, 0, false
	var awaiting cli.DocGenerationFlag // its value
	for _, word := range words[:len(words)-1] {
		switch {
		case awaiting != nil:
			awaiting = nil
		case word == "--":
			flagsEnded = true
		case isFlag(word) && !flagsEnded:
			awaiting = valueFlag(flagsOf(root, command), word)
		case command.Command(word) != nil:
			command = command.Command(word)
		default:
			args++
		}
	}

	typed := words[len(words)-1]
	var offers []string
	switch spelled, value, hasValue := strings.Cut(typed, "="); {
	case awaiting != nil:
		offers = p.flagValues(command, awaiting)
	case strings.HasPrefix(typed, "-") && !flagsEnded && hasValue:
		if flag := valueFlag(flagsOf(root, command), spelled); flag != nil {
			offers, typed = p.flagValues(command, flag), value
		}
	case strings.HasPrefix(typed, "-") && !flagsEnded:
		offers = describeFlags(flagsOf(root, command))
	case len(command.Subcommands) > 0:
		for _, sub := range command.VisibleCommands() {
			offers = append(offers, sub.Name+"\t"+sub.Usage)
		}
	default:
		if name, ok := argumentName(command, args); ok {
			offers = valuesOf(name)
		} else {
			offers = describeFlags(command.Flags)
		}
	}
	for _, offer := range offers {
		if offer == anyFile || offer == anyDir || strings.HasPrefix(offer, typed) {
			fmt.Fprintln(w, offer)
		}
	}
}

// valueFlag returns the flag that is spelled so, if it takes a value.
func valueFlag(flags []cli.Flag, spelled string) cli.DocGenerationFlag {
	if flag, ok := findFlag(flags, spelled).(cli.DocGenerationFlag); ok && flag.TakesValue() {
		return flag
	}
	return nil
}

func describeFlags(flags []cli.Flag) (offers []string) {
	for _, flag := range flags {
		if flag, ok := flag.(cli.DocGenerationFlag); ok {
			offers = append(offers, "--"+flag.Names()[0]+"\t"+strings.ReplaceAll(flag.GetUsage(), "`", ""))
		}
	}
	return append(offers, "--help\tshow help")
}

// placeholder is the name that a flag's usage gives its value.
var placeholder = regexp.MustCompile("`([A-Z]+)`")

func (p Program) flagValues(command *cli.Command, flag cli.DocGenerationFlag) []string {
	for _, key := range []string{command.Name + " --" + flag.Names()[0], flag.Names()[0]} {
		if choices := p.Choices[key]; choices != nil {
			return choices
		}
	}
	if match := placeholder.FindStringSubmatch(flag.GetUsage()); match != nil {
		return valuesOf(match[1])
	}
	return nil
}

func valuesOf(name string) []string {
	switch name {
	case "FILE", "PATH":
		return []string{anyFile}
	case "DIR":
		return []string{anyDir}
	case "SHELL":
		return shells
	}
	return nil
}

// argumentName returns what a command's usage calls its argument i, if it takes
// that many.
func argumentName(command *cli.Command, i int) (string, bool) {
	names := strings.Fields(command.ArgsUsage)
	if i >= len(names) && !strings.Contains(command.ArgsUsage, "...") {
		return "", false
	}
	return strings.Trim(names[min(i, len(names)-1)], "[]."), true
}
