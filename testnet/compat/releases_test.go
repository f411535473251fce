//go:build compat

// Package compat holds the working tree to earlier releases, which it builds from
// the repository's history. Run it with `make compat`; docs/releases.md says what
// is promised.
//
// Each check is a function that returns an error, with two tests: one gives it
// the working tree, and one, named …CanFail, gives it something broken.
package compat

// releases are those that must keep working, oldest first.
var releases = []*release{
	// Its DID documents named a context that JSON-LD clients cannot load.
	{commit: "37577c00ad365e0b542bbae7f3df5e41ebaf92c2", corrected: []string{"did_document.@context"}},
}
