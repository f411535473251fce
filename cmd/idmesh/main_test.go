package main

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node/client"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"idmesh": main}) }

// TestScripts runs testdata/*.txtar, where nodes take free loopback ports and the
// home is $WORK/.idmesh. Besides testscript's own commands there are:
//
//	ready HOME VAR        wait for the node in HOME, and set VAR to its URL
//	capture VAR REGEXP    set VAR to the first group's match in stdout
//	exits N CMD...        run a command that must exit with status N
//	until REGEXP CMD...   repeat a command until its stdout matches
//	proxy VAR URL HOW END set VAR to a proxy of URL that mishandles paths ending in END
//	podtoken FILE SA POD  write a new token of a Kubernetes pod; see [podToken]
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("IDMESH_API", "127.0.0.1:0")
			env.Setenv("IDMESH_LISTEN", "/ip4/127.0.0.1/tcp/0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"ready": ready, "capture": capture, "exits": exits, "until": until, "proxy": proxy,
			"podtoken": podToken(onboardtest.NewProvider(t, "cluster")),
		},
	})
}

func await(ts *testscript.TestScript, what string, done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("gave up waiting for %s", what)
		}
	}
}

func ready(ts *testscript.TestScript, _ bool, args []string) {
	await(ts, "the node in "+args[0], func() bool {
		api, err := client.Local(ts.MkAbs(args[0]))
		if err == nil {
			ts.Setenv(args[1], api.URL())
		}
		return err == nil
	})
}

func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("stdout does not match %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("want exit status %s, got %v", args[0], err)
	}
}

func until(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	await(ts, args[0], func() bool {
		_ = ts.Exec(args[1], args[2:]...) // a "no" is an answer too
		return pattern.MatchString(ts.ReadFile("stdout"))
	})
}

// proxy stands between the command and a real node. HOW is "lose-request",
// "lose-reply", or "no-key", which answers 418 to a request with an API key.
func proxy(ts *testscript.TestScript, _ bool, args []string) {
	target, err := url.Parse(args[1])
	ts.Check(err)
	forward := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch how := args[2]; {
		case !strings.HasSuffix(r.URL.Path, args[3]), how == "no-key" && r.Header.Get("X-API-Key") == "":
			forward.ServeHTTP(w, r)
		case how == "no-key":
			w.WriteHeader(http.StatusTeapot)
		case how == "lose-reply":
			forward.ServeHTTP(httptest.NewRecorder(), r)
			fallthrough
		default:
			panic(http.ErrAbortHandler)
		}
	}))
	ts.Defer(server.Close)
	ts.Setenv(args[0], server.URL)
}

func TestEveryCommandHasJSONAndAnExample(t *testing.T) {
	if err := program().Audit(); err != nil {
		t.Error(err)
	}
}
