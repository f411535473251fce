package main

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"
)

var (
	// missing holds, by module path, the licences of modules that come without
	// the file. Some packagers move that of Go itself.
	//go:embed missing
	missing embed.FS

	//go:embed notice.tmpl
	noticeText string

	licenseName = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying)([._-].*)?$`)
	noticeName  = regexp.MustCompile(`(?i)^(notice|patents|copyright)([._-].*)?$`)
	codeName    = regexp.MustCompile(`\.(go|s|sh)$`)

	gplHeader = regexp.MustCompile(`terms of the GNU (Affero )?General Public License|SPDX-License-Identifier: A?GPL`)
	gplTitle  = regexp.MustCompile(`^\s*GNU (AFFERO )?GENERAL PUBLIC LICENSE`)
)

// knownGPL lists, by program, the linked files that may have a header of the GPL.
// The notice explains them; any other stops the release.
var knownGPL = map[string][]string{
	"idmesh-testnet": {"github.com/ethereum/go-ethereum/trie/bintrie/bitarray.go"},
}

// component is a module as far as a program links it. Paths start at its root.
type component struct {
	module
	Texts map[string]string // its licences and notices, by path
	GPL   []string          // source files with a header of the GPL
}

// noticeOf returns the text that has to go with a program.
func noticeOf(program string, packages []linkedPackage) ([]byte, error) {
	byPath := map[string]*component{}
	for _, p := range packages {
		c := cmp.Or(byPath[p.Module.Path], &component{module: p.Module, Texts: map[string]string{}})
		byPath[c.Path] = c
		if err := c.add(p); err != nil {
			return nil, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byPath)) {
		if err := byPath[name].complete(knownGPL[program]); err != nil {
			return nil, err
		}
	}
	var out bytes.Buffer
	err := template.Must(template.New("notice").Parse(noticeText)).Execute(&out, struct {
		Program    string
		Components map[string]*component
	}{program, byPath})
	return out.Bytes(), err
}

// add takes the texts that cover a package: those beside it and above it.
func (c *component) add(p linkedPackage) error {
	dir, err := filepath.Rel(c.Dir, p.Dir)
	if err != nil || !filepath.IsLocal(dir) {
		return fmt.Errorf("%s is not in the folder of module %s", p.Dir, c.Path)
	}
	for _, name := range slices.Concat(p.GoFiles, p.SFiles) {
		source, err := os.ReadFile(filepath.Join(p.Dir, name))
		if err != nil {
			return err
		}
		if header, _, _ := bytes.Cut(source, []byte("\npackage ")); gplHeader.Match(header) {
			c.GPL = append(c.GPL, path.Join(dir, name))
		}
	}
	for ; ; dir = path.Dir(dir) {
		if err := c.readTexts(dir); err != nil || dir == "." {
			return err
		}
	}
}

func (c *component) readTexts(dir string) error {
	entries, err := os.ReadDir(filepath.Join(c.Dir, dir))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := entry.Name()
		if entry.IsDir() || codeName.MatchString(name) || !licenseName.MatchString(name) && !noticeName.MatchString(name) {
			continue
		}
		text, err := os.ReadFile(filepath.Join(c.Dir, dir, name))
		if err != nil {
			return err
		}
		c.Texts[path.Join(dir, name)] = string(text)
	}
	return nil
}

// complete sees that the module as a whole has a licence that a release can meet.
func (c *component) complete(allowedGPL []string) error {
	for _, name := range c.GPL {
		if name = path.Join(c.Path, name); !slices.Contains(allowedGPL, name) {
			return fmt.Errorf("%s is under the GPL, which would cover the whole program", name)
		}
	}
	var licensed, onlyGPL bool
	for name, text := range c.Texts {
		if path.Dir(name) == "." && licenseName.MatchString(name) {
			// The LGPL comes with the text of the GPL, to which it adds permissions.
			licensed, onlyGPL = true, gplTitle.MatchString(text) && (onlyGPL || !licensed)
		}
	}
	if onlyGPL {
		return fmt.Errorf("module %s is under the GPL, which would cover the whole program", c.Path)
	}
	if licensed {
		return nil
	}
	supplied := path.Join("missing", c.Path, "LICENSE")
	text, err := missing.ReadFile(supplied)
	if err != nil {
		return fmt.Errorf("module %s has no licence file; if it has a licence, put the text in testnet/dist/%s", c.Path, supplied)
	}
	c.Texts["LICENSE"] = string(text)
	return nil
}

// Mozilla reports whether the module is under the Mozilla Public License.
func (c *component) Mozilla() bool {
	return strings.Contains(c.Texts["LICENSE"], "Mozilla Public License")
}
