package nodetest

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
)

// Answer is a node's response.
type Answer struct {
	Status int
	Proto  string
	Header http.Header
	Body   []byte

	t       testing.TB
	request string
}

// Absent is what [Answer.Want] finds for a field that an object does not have.
const Absent = "(absent)"

// Want ends the test unless the answer has the status and, if want is not nil,
// a body that matches it. Objects may have more fields than are wanted, at any
// depth; lists must have the wanted length and order.
func (a Answer) Want(status int, want any) Answer {
	a.t.Helper()
	if err := a.check(status, want); err != nil {
		a.t.Fatal(err)
	}
	return a
}

// Refused fails the test unless the answer is that error, with cause somewhere
// in its sentence.
func (a Answer) Refused(status int, code, cause string) Answer {
	a.t.Helper()
	if err := a.check(status, JSON{"code": code}); err != nil {
		a.t.Error(err)
	} else if !strings.Contains(a.sentence(), cause) {
		a.t.Error(a.blame(fmt.Errorf("the error does not say %q", cause)))
	}
	return a
}

// At returns the value at a path such as "agents.0.did", or [Absent].
func (a Answer) At(path string) any {
	var value any
	_ = json.Unmarshal(a.Body, &value) // what is not JSON has no fields
	for step := range strings.SplitSeq(path, ".") {
		value = child(value, step)
	}
	return value
}

// Text returns the string at a path, and ends the test if there is none.
func (a Answer) Text(path string) string {
	a.t.Helper()
	text, ok := a.At(path).(string)
	if !ok || text == Absent {
		a.t.Fatal(a.blame(fmt.Errorf("there is no string at %s", path)))
	}
	return text
}

func child(value any, name string) any {
	switch value := value.(type) {
	case map[string]any:
		if field, ok := value[name]; ok {
			return field
		}
	case []any:
		if i, err := strconv.Atoi(name); err == nil && i < len(value) {
			return value[i]
		}
	}
	return Absent
}

func (a Answer) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nrequest: %q\nanswer: %d %.2000s", err, a.request, a.Status, a.Body)
}

// checkManners holds an answer to what is promised of all of them.
func (a Answer) checkManners(method string) error {
	switch sentence := a.sentence(); {
	case a.Status == http.StatusInternalServerError:
		return errors.New("the node failed")
	case a.Header.Get("Cache-Control") != "no-store":
		return errors.New("the answer could be cached")
	case a.Status < 300 || method == http.MethodHead:
		return nil
	case !strings.HasPrefix(a.Header.Get("Content-Type"), "application/json"):
		return errors.New("the error is not JSON")
	case sentence == "" || sentence == Absent || a.At("message") != sentence || a.At("detail") != sentence:
		return errors.New("error, message and detail are not one sentence")
	case a.At("code") == "" || a.At("code") == Absent:
		return errors.New("the error has no code")
	}
	return nil
}

func (a Answer) check(status int, want any) error {
	if a.Status != status {
		return a.blame(fmt.Errorf("want status %d", status))
	}
	if want == nil {
		return nil
	}
	var got, wanted any
	text, err := json.Marshal(want)
	if err := errors.Join(err, json.Unmarshal(text, &wanted), json.Unmarshal(a.Body, &got)); err != nil {
		return a.blame(err)
	}
	return a.blame(match("body", got, wanted))
}

func match(path string, got, want any) error {
	var errs []error
	switch want := want.(type) {
	case map[string]any:
		if _, ok := got.(map[string]any); !ok {
			return fmt.Errorf("%s is %v, want an object", path, got)
		}
		for name, field := range want {
			errs = append(errs, match(path+"."+name, child(got, name), field))
		}
	case []any:
		list, ok := got.([]any)
		if !ok || len(list) != len(want) {
			return fmt.Errorf("%s is not a list of %d", path, len(want))
		}
		for i := range want {
			errs = append(errs, match(fmt.Sprint(path, ".", i), list[i], want[i]))
		}
	default:
		if got != want {
			return fmt.Errorf("%s is %#v, want %#v", path, got, want)
		}
	}
	return errors.Join(errs...)
}
