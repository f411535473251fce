//go:build compat

package compat

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/testnet"
)

// question is a request that reads from a node.
type question struct {
	path   string
	body   string // makes it a POST
	apiKey string // an admin's by default
	// ignore lists fields of this answer that change by themselves.
	ignore []string
}

// answer is what a node once said.
type answer struct {
	question
	status int
	value  any
}

func (q question) send(ctx context.Context, node testnet.Node) (status int, body []byte, err error) {
	method := http.MethodGet
	if q.body != "" {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(ctx, method, node.API+q.path, strings.NewReader(q.body))
	if err != nil {
		return 0, nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("X-API-Key", cmp.Or(q.apiKey, node.APIKey))
	req.Close = true // a kept connection would be to a node that has since stopped
	resp, err := (&http.Client{Timeout: patience}).Do(req)
	if err != nil {
		return 0, nil, err
	}
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, errors.Join(err, resp.Body.Close())
}

func (q question) ask(ctx context.Context, node testnet.Node) (answer, error) {
	status, body, err := q.send(ctx, node)
	if err != nil {
		return answer{}, err
	}
	a := answer{question: q, status: status}
	if err := json.Unmarshal(body, &a.value); err != nil {
		return a, fmt.Errorf("%s: %w", q.path, err)
	}
	return a, nil
}

// Fields that are compared loosely in every answer.
var (
	// changingFields depend on when a node is asked, or are sentences for people.
	changingFields = []string{"as_of", "asOf", "membership_as_of", "error", "message", "detail"}
	// unorderedLists may have their entries in any order.
	unorderedLists = []string{"anchors", "revocations"}
	// growingLists gain entries when they are read, or with time.
	growingLists = []string{"accesses", "events"}
)

// checkAnswers requires a node to say all that was said before. It may say more.
func checkAnswers(ctx context.Context, node testnet.Node, earlier []answer, corrected []string) error {
	var found []string
	for _, was := range earlier {
		is, err := was.ask(ctx, node)
		if err != nil {
			return err
		}
		if is.status != was.status {
			found = append(found, fmt.Sprintf("%s: want status %d, got %d: %v", was.path, was.status, is.status, is.value))
			continue
		}
		for _, d := range differences("", was.value, is.value, slices.Concat(changingFields, was.ignore, corrected)) {
			found = append(found, was.path+": "+d)
		}
	}
	return problems(found)
}

// differences lists where the JSON value got falls short of want. Objects may have
// more fields, and a time may be spelled another way.
func differences(path string, want, got any, ignore []string) (found []string) {
	if endsInAny(path, ignore) {
		return nil
	}
	switch want := want.(type) {
	case map[string]any:
		if got, ok := got.(map[string]any); ok {
			for _, name := range slices.Sorted(maps.Keys(want)) {
				if value, ok := got[name]; ok || endsInAny(path+"."+name, ignore) {
					found = append(found, differences(path+"."+name, want[name], value, ignore)...)
				} else {
					found = append(found, path+"."+name+" is missing")
				}
			}
			return found
		}
	case []any:
		if got, ok := got.([]any); ok {
			return listDifferences(path, want, got, ignore)
		}
	default:
		if want == got || sameInstant(want, got) {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s: want %v, got %v", path, want, got)}
}

func listDifferences(path string, want, got []any, ignore []string) (found []string) {
	grows := endsInAny(path, growingLists)
	if len(got) < len(want) || len(got) > len(want) && !grows {
		return []string{fmt.Sprintf("%s: want %d entries, got %d", path, len(want), len(got))}
	}
	unmatched := slices.Clone(got)
	for _, entry := range want {
		compare := func(other any) []string { return differences(path+"[]", entry, other, ignore) }
		match := 0
		if grows || endsInAny(path, unorderedLists) {
			for i := range unmatched {
				if len(compare(unmatched[i])) < len(compare(unmatched[match])) {
					match = i
				}
			}
		}
		found = append(found, compare(unmatched[match])...)
		unmatched = slices.Delete(unmatched, match, match+1)
	}
	return found
}

func endsInAny(path string, fields []string) bool {
	return slices.ContainsFunc(fields, func(field string) bool { return strings.HasSuffix(path, "."+field) })
}

func sameInstant(a, b any) bool {
	timeA, errA := time.Parse(time.RFC3339, fmt.Sprint(a))
	timeB, errB := time.Parse(time.RFC3339, fmt.Sprint(b))
	return errA == nil && errB == nil && timeA.Equal(timeB)
}

// textsAt returns the strings at a path like "agents.did", through any lists.
func textsAt(value any, path string) (texts []string) {
	switch value := value.(type) {
	case string:
		if path == "" {
			return []string{value}
		}
	case []any:
		for _, entry := range value {
			texts = append(texts, textsAt(entry, path)...)
		}
	case map[string]any:
		name, rest, _ := strings.Cut(path, ".")
		return textsAt(value[name], rest)
	}
	return texts
}

func TestDifferencesCanFail(t *testing.T) {
	for _, test := range []struct{ want, got, finds string }{
		{`{"a": 1}`, `{"a": 1, "b": 2}`, ""},
		{`{"a": "2030-01-01T00:00:00Z"}`, `{"a": "2030-01-01T00:00:00.000000+00:00"}`, ""},
		{`{"as_of": 1}`, `{"as_of": 2}`, ""},
		{`{"anchors": [1, 2]}`, `{"anchors": [2, 1]}`, ""},
		{`{"events": [1]}`, `{"events": [2, 1]}`, ""},
		{`{"a": null}`, `{}`, ".a is missing"},
		{`{"a": "2030-01-01T00:00:00Z"}`, `{"a": "2030-01-01T00:00:01Z"}`, ".a: want"},
		{`{"a": {"b": 1}}`, `{"a": [1]}`, ".a: want"},
		{`{"a": 1}`, `{"a": [1]}`, ".a: want"},
		{`{"a": [1, 2]}`, `{"a": [2, 1]}`, ".a[]: want"},
		{`{"anchors": [1]}`, `{"anchors": [1, 2]}`, "want 1 entries"},
		{`{"anchors": [1, 1]}`, `{"anchors": [1, 2]}`, ".anchors[]: want"},
		{`{"events": [1]}`, `{"events": [2, 3]}`, ".events[]: want"},
	} {
		var want, got any
		must(t, errors.Join(json.Unmarshal([]byte(test.want), &want), json.Unmarshal([]byte(test.got), &got)))
		if err := problems(differences("", want, got, changingFields)); test.finds == "" {
			must(t, err)
		} else {
			mustFail(t, err, test.finds)
		}
	}
}
