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
	tables, _ := filepath.Glob(n.Stop().Path("journal/*.sst"))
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
	// An index entry that is held in memory can be right without the disk.
	if backup := node.Backup(t.Context(), n.Options.Home, io.Discard); backup == nil {
		t.Error("a backup was made")
	}
	if err := n.Close(); !errors.Is(err, node.ErrDamaged) || !strings.Contains(err.Error(), filepath.Base(newest)) {
		t.Errorf("the node ended with %v", err)
	}
	n.Node = nil
}
