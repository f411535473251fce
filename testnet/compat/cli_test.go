//go:build compat

package compat

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/testnet"
)

// TestCLI runs one script against new nodes, with the old command and with the new
// one. Each must print every field that the old command printed with old nodes.
func TestCLI(t *testing.T) {
	withNewNodes := func(t *testing.T, cli version) names {
		c := newClusterIn(t, t.TempDir(), current.testnet, current, current, current)
		s := newSession(t, t.TempDir(), cli, c.nodes[0])
		must(t, s.run(t.Context(), cliSteps))
		return s.printed
	}
	byNewCommand := withNewNodes(t, current)
	forEachRelease(t, func(t *testing.T, r *release) {
		printed := r.data(t).session.printed
		t.Logf("%d steps, which print %d fields", len(cliSteps), len(printed))
		t.Run("new command", func(t *testing.T) { must(t, printed.checkKeptIn(byNewCommand)) })
		t.Run("old command", func(t *testing.T) { must(t, printed.checkKeptIn(withNewNodes(t, r.version))) })
	})
}

// session is one user's run of commands against a node.
type session struct {
	dir     string
	cli     version
	node    testnet.Node
	kept    map[string]string
	printed names // the fields in each step's output
}

func newSession(t *testing.T, dir string, cli version, node testnet.Node) *session {
	for name, text := range cliFiles {
		writeFile(t, filepath.Join(dir, name), text)
	}
	return &session{dir, cli, node, map[string]string{"URL": node.API}, names{}}
}

func (s *session) run(ctx context.Context, steps []cliStep) error {
	for _, step := range steps {
		if err := s.runStep(ctx, step); err != nil {
			return fmt.Errorf("`idmesh %s` of version %s: %w", step.line, s.cli.name, err)
		}
	}
	return nil
}

func (s *session) expand(text string) string {
	return os.Expand(text, func(name string) string { return s.kept[name] })
}

func (s *session) runStep(ctx context.Context, step cliStep) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	cmd := isolated(ctx, s.dir, s.cli.idmesh, append(strings.Fields(s.expand(step.line)), "--json")...)
	if step.local {
		cmd.Env = append(cmd.Env, "IDMESH_HOME="+s.node.Home)
	} else {
		cmd.Env = append(cmd.Env, "IDMESH_NODE="+s.node.API, "IDMESH_API_KEY="+s.node.APIKey)
	}
	stdout, err := output(cmd)
	if exit := cmd.ProcessState.ExitCode(); exit != step.exit {
		return errors.Join(fmt.Errorf("want exit status %d, got %d: %s", step.exit, exit, stdout), err)
	}
	if stdout == "" && step.exit != 0 && step.want == "" {
		return nil
	}
	var got any
	if err := json.Unmarshal([]byte(stdout), &got); err != nil {
		return fmt.Errorf("it printed %q: %w", stdout, err)
	}
	s.printed.addFields(step.line, "", got)
	for keep := range strings.FieldsSeq(step.keep) {
		name, path, _ := strings.Cut(keep, "=")
		texts := textsAt(got, path)
		if len(texts) != 1 {
			return fmt.Errorf("it printed no %s: %s", path, stdout)
		}
		s.kept[name] = texts[0]
	}
	if step.want != "" {
		var want any
		if err := json.Unmarshal([]byte(s.expand(step.want)), &want); err != nil {
			return err
		}
		if err := problems(differences("", want, got, nil)); err != nil {
			return err
		}
	}
	if step.save != "" {
		return os.WriteFile(filepath.Join(s.dir, step.save), []byte(stdout), 0o600)
	}
	return nil
}

// addFields adds the path of every field in what a command printed.
func (n names) addFields(line, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, field := range value {
			n.add("the field %s.%s of `idmesh %s`", path, name, line)
			n.addFields(line, path+"."+name, field)
		}
	case []any:
		for _, entry := range value {
			n.addFields(line, path+"[]", entry)
		}
	}
}

func TestCLICanFail(t *testing.T) {
	r := latest()
	node := newCluster(t, r.version).nodes[0]
	runSteps := func(cli version, url string, steps ...cliStep) (names, error) {
		s := newSession(t, t.TempDir(), cli, node)
		s.node.API = url
		return s.printed, s.run(t.Context(), steps)
	}
	status := cliStep{line: "status", want: `{"role": "founder"}`}
	printed, err := runSteps(r.version, node.API, status)
	must(t, err)

	_, err = runSteps(r.version, rewriting(t, node.API, `"role"`, `"rank"`), status)
	mustFail(t, err, ".role: want founder")
	_, err = runSteps(r.version, rewriting(t, node.API, `"members":1`, `"members":"1"`), status)
	mustFail(t, err, "want exit status 0, got 1")
	fewer, err := runSteps(r.wrapped(t, `"$idmesh" "$@" | sed '/"digest"/d'`), node.API, status)
	must(t, err)
	mustFail(t, printed.checkKeptIn(fewer), "the field .digest of `idmesh status`")
}
