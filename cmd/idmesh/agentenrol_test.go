package main

import (
	"crypto/rand"
	"os"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
)

// podToken replaces a file by a new token of a Kubernetes pod, as the kubelet does, and
// sets ISSUER. Its arguments are the file, the service account, the pod, and any
// files in which to expand $ISSUER.
func podToken(issuer *onboardtest.Provider) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, args []string) {
		token := issuer.Token(map[string]any{
			"aud": []string{"idmesh"}, "sub": "system:serviceaccount:shop:" + args[1], "iat": time.Now().Unix(), "jti": rand.Text(),
			"kubernetes.io": map[string]any{"namespace": "shop", "pod": map[string]string{"name": args[2]}},
		})
		path := ts.MkAbs(args[0])
		ts.Check(os.WriteFile(path+".new", []byte(token), 0o600))
		ts.Check(os.Rename(path+".new", path))
		ts.Setenv("ISSUER", issuer.URL)
		for _, rule := range args[3:] {
			ts.Check(os.WriteFile(ts.MkAbs(rule), []byte(os.Expand(ts.ReadFile(rule), ts.Getenv)), 0o600))
		}
	}
}
