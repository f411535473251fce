package cmdline

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/identity/usertext"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

type usageError struct{ error }

// Usagef returns an error that means the command line is wrong: exit status 2.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

// WithHint adds the user's next step to err.
func WithHint(err error, format string, args ...any) error {
	return hintedError{err, fmt.Sprintf(format, args...)}
}

// report prints the outcome of a command and returns its exit status.
func (p Program) report(w io.Writer, l line, err error) int {
	if err == nil {
		return 0
	}
	// Joined errors come one to a line.
	status, text, hint := exitFailure, strings.ReplaceAll(err.Error(), "\n", "; "), p.Hint(err)
	if _, ok := errors.AsType[usageError](err); ok {
		status, hint = exitUsage, fmt.Sprintf("see `%s --help`", l.name())
		text = hideGiven(text, slices.Concat(l.values, l.args))
	}
	if hinted, ok := errors.AsType[hintedError](err); ok {
		hint = hinted.hint
	}
	fmt.Fprintf(w, "%s: %s\n", p.Name, usertext.Printable(hideKnownSecrets(text)))
	if hint != "" {
		fmt.Fprintf(w, "hint: %s\n", usertext.Printable(hideKnownSecrets(hint)))
	}
	return status
}
