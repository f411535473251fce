package main

import (
	"errors"
	"net/url"
	"strings"
	"testing"
)

func TestHintForTheMembersPort(t *testing.T) {
	// What net/http makes of a node's port 7421.
	broken := errors.New(`net/http: HTTP/1.x transport connection broken: malformed HTTP response "\x13/multistream/1.0.0"`)
	if got := hint(&url.Error{Op: "Get", URL: "http://127.0.0.1:7421/v1/status", Err: broken}); !strings.Contains(got, "port for other members") {
		t.Errorf("the hint is %q", got)
	}
}
