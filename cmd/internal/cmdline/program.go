// Package cmdline gives idmesh and idmesh-testnet the same manners: flags
// anywhere on the line, results on stdout and all else on stderr, errors with a
// next step, and exit status 0, 1 or 2. It serves those two programs and
// promises nothing to others.
//
// Describe the commands in a [Program] and call [Program.Main]. A command
// writes its result with [Print], and shows long work with [Track].
package cmdline

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
)

// Program is a tree of commands. Only its leaves have flags and actions.
//
// A leaf's ArgsUsage is enforced: one word for each argument, and a last word
// that ends in "..." may repeat.
type Program struct {
	Name, Usage, Description string
	Commands                 []*cli.Command
	// Globals returns the flags that every command takes besides --json. It
	// must make new ones each time: a flag that is parsed twice would show the
	// value of its environment variable in the help.
	Globals func() []cli.Flag
	// MayBeEmpty names the flags that take "". For the others it is an error,
	// since it is most often a shell variable that was never set.
	MayBeEmpty []string
	// Choices has, by a flag's name, the values that completion offers for it.
	// A key like "create --scope" is for that flag of the commands with that name alone.
	// Without any, a value that the usage calls FILE, PATH or DIR completes as one.
	Choices map[string][]string
	// Hint returns the next step after an error that carries none, or "".
	Hint func(error) string
}

// Main runs the process's command line and exits. The first SIGINT or SIGTERM
// cancels the command's context, and a second one ends the process.
func (p Program) Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(p.run(ctx, os.Args[1:], os.Stdout, forProgress(os.Stderr)))
}

func (p Program) run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := p.tree()
	if len(args) > 0 && args[0] == completeWord {
		p.complete(stdout, root, args[1:])
		return 0
	}
	app := &cli.App{
		Name:            p.Name,
		HelpName:        p.Name,
		Usage:           p.Usage,
		Description:     p.Description,
		Commands:        root.Subcommands,
		Flags:           root.Flags,
		HideHelpCommand: true,
		Writer:          stdout,
		ErrWriter:       stderr,
		ExitErrHandler:  func(*cli.Context, error) {},
	}
	if len(args) == 0 {
		app.Writer = stderr
		_ = app.RunContext(ctx, []string{p.Name, "--help"})
		return exitUsage
	}
	line, err := p.split(root, args)
	if err == nil {
		err = app.RunContext(ctx, line.ordered())
	}
	if err != nil && ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))) {
		err = errors.New("interrupted")
	}
	return p.report(stderr, line, err)
}

// tree returns the commands, with those and the flags that every program has.
func (p Program) tree() *cli.Command {
	root := &cli.Command{Subcommands: append(p.Commands, p.completionCommand(), p.versionCommand()), Flags: p.globals()}
	p.prepare(root.Subcommands)
	return root
}

func (p Program) globals() []cli.Flag {
	return append(p.Globals(), &cli.BoolFlag{Name: "json", Usage: "print the result as JSON", DisableDefaultText: true})
}

func (p Program) prepare(commands []*cli.Command) {
	for _, command := range commands {
		command.HideHelpCommand = true
		command.OnUsageError = func(_ *cli.Context, err error, _ bool) error { return Usagef("%w", err) }
		for _, flag := range command.Flags {
			if flag, ok := flag.(*cli.BoolFlag); ok {
				flag.DisableDefaultText = true
			}
		}
		if len(command.Subcommands) == 0 {
			command.Flags = append(command.Flags, p.globals()...)
		}
		p.prepare(command.Subcommands)
	}
}
