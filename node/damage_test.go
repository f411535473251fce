package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// The revocations are alone in the newest table, so without it every agent is active.
func TestDamageUnderARunningNodeHidesNoRevocation(t *testing.T) {
	t.Parallel()
	const agents = 10
	n := nodetest.Founder(t)
	for i := range agents {
		n.Admin.Register(fmt.Sprint("bot", i), identitytest.Key(fmt.Sprint(i)))
	}
	n.Stop().Start()
	for i := range agents {
		n.Admin.Post(nodetest.IdentityPath(fmt.Sprint("bot", i))+"/revoke", nil).Want(200, nil)
	}
	tables, _ := filepath.Glob(n.Stop().Path("journal/index/*.sst"))
	newest := tables[len(tables)-1]
	n.Start()

	// The end of the file is the table's index, and stays.
	whole := read(t, newest)
	file, err := os.OpenFile(newest, os.O_WRONLY, 0)
	must(t, err)
	_, err = file.Write(bytes.Repeat([]byte{0xff}, len(whole)*4/5))
	must(t, errors.Join(err, file.Close()))

	for i := range agents {
		answer, err := http.Get(fmt.Sprint(n.URL(), "/v1/resolve/bot", i))
		if err != nil {
			break // the node has stopped
		}
		body, _ := io.ReadAll(answer.Body)
		if must(t, answer.Body.Close()); answer.StatusCode < 500 && !bytes.Contains(body, []byte(`"status":"revoked"`)) {
			t.Fatalf("bot%d: %s %s", i, answer.Status, body)
		}
	}
	<-n.Done()
	wantError(t, n.Close(), "", node.ErrIndexDamaged)
	n.Node = nil
	n.Start().Public.Get("/v1/resolve/bot0").Want(200, JSON{"status": "revoked"})
}

func TestDeletingTheIndexLosesNothing(t *testing.T) {
	t.Parallel()
	n := openOldHome(t, "testdata/homes/format-2.zip")
	n.Start().Admin.Post("/v1/apikeys", JSON{"scope": "issuer"}).Want(201, nil)
	// A cursor of the list of revocations holds the time at which its block arrived.
	answers := func() (all string) {
		return string(n.Admin.Get("/v1/apikeys").Body) + n.Public.Get("/v1/revocations").Text("next")
	}
	before := answers()
	must(t, os.RemoveAll(n.Stop().Path("journal/index")))
	checkOldHome(t, n.Start(), notesOf(t, n))
	if answers() != before || !strings.Contains(n.Log(), "rebuilding the index") {
		t.Errorf("got %s, want %s", answers(), before)
	}
}
