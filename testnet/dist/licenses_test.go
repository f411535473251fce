package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

const repo = "../.."

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestNoticesCoverWhatIsLinked(t *testing.T) {
	for _, program := range programs {
		packages, err := toolchain{repo, "linux/amd64"}.linked(t.Context(), program)
		must(t, err)
		notice, err := noticeOf(program, packages)
		must(t, err)
		testnet := program == "idmesh-testnet"
		for text, want := range map[string]bool{
			"The Go Authors":                    true,
			"Zeppelin Group":                    true,
			"GNU LESSER GENERAL PUBLIC LICENSE": true,
			"GNU GENERAL PUBLIC LICENSE":        true,
			"go build ./cmd/" + program + "\n":  true,
			": crypto/keccak/LICENSE\n":         true,
			": NOTICE\n":                        true,
			"under the MPL 2.0":                 true,
			"Barry Allard":                      testnet,
			"on the terms of the GPL":           testnet,
			"github.com/chromedp":               false,
			packages[0].Module.Dir + "/":        false,
		} {
			if strings.Contains(string(notice), text) != want {
				t.Errorf("the notice of %s has %q: %t", program, text, !want)
			}
		}
	}
}

func TestAModuleNeedsALicenceThatAReleaseCanMeet(t *testing.T) {
	const gpl, lgpl = "  GNU GENERAL PUBLIC LICENSE\n", "  GNU LESSER GENERAL PUBLIC LICENSE\n"
	for name, c := range map[string]struct {
		files   map[string]string
		refusal string
	}{
		"at the root":     {map[string]string{"License.md": "MIT"}, ""},
		"the LGPL":        {map[string]string{"COPYING": gpl, "COPYING.LESSER": lgpl}, ""},
		"none":            {nil, "example.org/m has no licence"},
		"only a notice":   {map[string]string{"NOTICE": "ours"}, "has no licence"},
		"only code":       {map[string]string{"license.go": "package m"}, "has no licence"},
		"only for a part": {map[string]string{"p/LICENSE": "MIT"}, "has no licence"},
		"the GPL":         {map[string]string{"COPYING": gpl}, "example.org/m is under the GPL"},
		"a file of the GPL": {
			map[string]string{"LICENSE": "MIT", "p/p.go": "// SPDX-License-Identifier: GPL-3.0-only\npackage p"},
			"example.org/m/p/p.go is under the GPL",
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, tree := t.TempDir(), fstest.MapFS{"p/p.go": {Data: []byte("package p")}}
			for path, text := range c.files {
				tree[path] = &fstest.MapFile{Data: []byte(text)}
			}
			must(t, os.CopyFS(dir, tree))
			_, err := noticeOf("idmesh", []linkedPackage{
				{Dir: filepath.Join(dir, "p"), Module: module{"example.org/m", "v1.0.0", dir}, GoFiles: []string{"p.go"}},
			})
			if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("got %v, want %q", err, c.refusal)
			}
		})
	}
}
