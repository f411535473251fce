package cmdline

import (
	"errors"
	"fmt"
	"io"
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
func (p Program) report(w io.Writer, command string, err error) int {
	if err == nil {
		return 0
	}
	status, hint := exitFailure, p.Hint(err)
	if _, ok := errors.AsType[usageError](err); ok {
		status, hint = exitUsage, fmt.Sprintf("see `%s --help`", command)
	}
	if hinted, ok := errors.AsType[hintedError](err); ok {
		hint = hinted.hint
	}
	// Joined errors come one to a line.
	fmt.Fprintf(w, "%s: %s\n", p.Name, usertext.Printable(strings.ReplaceAll(err.Error(), "\n", "; ")))
	if hint != "" {
		fmt.Fprintf(w, "hint: %s\n", usertext.Printable(hint))
	}
	return status
}
