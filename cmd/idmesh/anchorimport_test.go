package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/anchorimport"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
)

// runWithStore runs a script of testdata/pact as [TestScripts] does, with a Pact
// registry's files in ./data, and its key in $SECRET and $PUBLIC.
func runWithStore(t *testing.T, script string, key *identity.PrivateKey, stored, revoked []byte, vars ...string) {
	testscript.Run(t, testscript.Params{
		Files:               []string{filepath.Join("testdata", "pact", script)},
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, "HOME="+env.WorkDir, "IDMESH_API=127.0.0.1:0", "IDMESH_LISTEN=/ip4/127.0.0.1/tcp/0",
				"SECRET="+anchors.FormatSecretKey(key), "PUBLIC="+key.Public().Base58())
			env.Vars = append(env.Vars, vars...)
			return os.CopyFS(filepath.Join(env.WorkDir, "data"), fstest.MapFS{anchorimport.StoredAnchors: {Data: stored}, anchorimport.StoredRevocations: {Data: revoked}})
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"ready": ready, "capture": capture, "exits": exits,
			// revoke-issuer URL has the registry's key revoke itself.
			"revoke-issuer": func(ts *testscript.TestScript, _ bool, args []string) {
				api, err := client.New(args[0], "")
				ts.Check(err)
				_, err = api.RevokeKey(t.Context(), key)
				ts.Check(err)
			},
		},
	})
}

func TestImportOfPactsOwnStore(t *testing.T) {
	t.Parallel()
	runWithStore(t, "recorded.txtar", identitytest.Key("upstream-research pact test issuer"),
		identitytest.Vectors(t, "pact/anchors.jsonl"), identitytest.Vectors(t, "pact/revocations.jsonl"))
}

// The store has the anchors $GOOD and $REVOKED about $SUBJECT. It revokes the
// second twice, and also $LOST, which it does not hold.
func TestMovingARegistry(t *testing.T) {
	t.Parallel()
	key, subject := identitytest.Key("a Pact registry"), identitytest.Key("provider").Public()
	var ids []anchors.ID
	var lines [][]byte
	for i, name := range []string{"Good", "Revoked", "Lost"} {
		a, err := anchors.Issue(key, anchors.Request{Subject: subject, Type: anchors.KYBVerified, Payload: []byte("{}"), DisplayName: name}, time.UnixMilli(int64(i)))
		if err != nil {
			t.Fatal(err)
		}
		ids, lines = append(ids, a.ID), append(lines, a.JSON())
	}
	const revocation = `{"anchor_id":"%s","revoked_at_ms":%d,"reason":"%s"}` + "\n"
	revoked := fmt.Appendf(nil, revocation+revocation+revocation, ids[1], 20, "later", ids[1], 10, "earliest", ids[2], 30, "lost")
	for _, script := range []string{"move.txtar", "variables.txtar"} {
		runWithStore(t, script, key, fmt.Appendf(nil, "%s\n%s\n", lines[0], lines[1]), revoked,
			"GOOD="+ids[0].String(), "REVOKED="+ids[1].String(), "SUBJECT="+subject.Base58(), "LOST="+string(lines[2]),
			"OTHER_SECRET="+anchors.FormatSecretKey(identitytest.Key("another registry")))
	}
}
