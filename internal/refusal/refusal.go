// Package refusal makes errors whose text is a sentence for the caller, and whose
// kind [errors.Is] finds.
package refusal

import "fmt"

type refusal struct {
	kind error
	text string
}

// New returns an error of a kind, whose text leaves out the kind's own. It wraps no
// other error, since those of libraries quote what they were sent.
func New(kind error, format string, args ...any) error {
	return &refusal{kind, fmt.Sprintf(format, args...)}
}

func (r *refusal) Error() string { return r.text }
func (r *refusal) Unwrap() error { return r.kind }
