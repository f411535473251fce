package receipt_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/internal/receipt"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func idOf(node string) peer.ID {
	return must(peer.IDFromPublicKey(must(crypto.UnmarshalEd25519PublicKey(identitytest.Key(node).Public().Bytes()))))
}

var (
	agentKey  = identitytest.Key("billing")
	members   = []peer.ID{idOf("a"), idOf("b"), idOf("c")}
	statement = receipt.Statement{
		Mesh: "mesh", Key: agentKey.Public(), Agent: must(identity.ParseAgentID("billing")), Home: idOf("a"), Handle: "billing@acme",
		Time: time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC), Message: &receipt.Digest{1},
	}
)

func signedBy(nodes ...string) []byte {
	var signatures []receipt.Signature
	for _, node := range nodes {
		signatures = append(signatures, receipt.Signature{Member: idOf(node), Bytes: receipt.Sign(identitytest.Key(node), statement)})
	}
	return must(receipt.Join(statement, signatures))
}

func TestEachMemberCountsOnce(t *testing.T) {
	two := signedBy("a", "b")
	lastLine := two[bytes.LastIndex(two, []byte("—")):]
	for name, c := range map[string]struct {
		receipt []byte
		members []peer.ID
		signers int
	}{
		"all three":              {signedBy("a", "b", "c"), members, 3},
		"a repeated line":        {slices.Concat(two, lastLine, lastLine), members, 2},
		"a member listed twice":  {two, slices.Concat(members, members), 2},
		"a stranger's signature": {signedBy("a", "thief"), members, 1},
	} {
		got, signers, err := receipt.Open(c.receipt, c.members, c.signers-1)
		if err != nil || len(signers) != c.signers || got.Text() != statement.Text() {
			t.Errorf("%s: got %d signers and %v, want %d", name, len(signers), err, c.signers)
		}
		if _, _, err := receipt.Open(c.receipt, c.members, c.signers); err == nil || !strings.Contains(err.Error(), "too few witnesses") {
			t.Errorf("%s, with one witness more: %v", name, err)
		}
	}
	if _, _, err := receipt.Open(signedBy("thief"), members, 0); err == nil {
		t.Error("a stranger's receipt passes")
	}
}

func TestNoChangeOfTheTextPasses(t *testing.T) {
	good := signedBy("a", "b")
	for i := range len(statement.Text()) {
		bad := bytes.Clone(good)
		bad[i] ^= 1
		if _, _, err := receipt.Open(bad, members, 0); err == nil {
			t.Errorf("it passes with byte %d changed", i)
		}
	}
}

func TestParseTakesOnlyWhatItWouldWrite(t *testing.T) {
	text := statement.Text()
	for _, bad := range []string{
		text + "owes:100\n", strings.TrimSuffix(text, "\n"), strings.Replace(text, "active", "revoked", 1), strings.Replace(text, ":1\n", ":2\n", 1),
		strings.Replace(text, "12:00:00Z", "13:00:00+01:00", 1), strings.Replace(text, "status:", "key:"+identitytest.Key("x").Public().DID()+"\nstatus:", 1),
	} {
		if _, err := receipt.Parse(bad); err == nil {
			t.Errorf("it takes %q", bad)
		}
	}
}

func TestAnEventMustBeTheAgents(t *testing.T) {
	event := func(key *identity.PrivateKey, actor string) []byte {
		return must(identity.SignEvent(key, fmt.Appendf(nil, `{"event_type":"paid","actor":%q}`, actor), statement.Time))
	}
	for _, c := range []struct {
		data []byte
		want string
	}{
		{[]byte("\xff any bytes"), ""},
		{[]byte(`{"event_type":"paid","actor":"other","proof":null}`), ""},
		{[]byte(`{"event_type":"paid","proof":"of another format"}`), ""},
		{event(agentKey, "billing"), ""},
		{event(agentKey, "billing@acme"), ""},
		{event(agentKey, "billing@globex"), "actor"},
		{event(identitytest.Key("other"), "billing"), "was signed by"},
	} {
		message, about := must(receipt.ReadMessage(c.data)), statement
		if statement.Covers(message) == nil {
			t.Errorf("a receipt about other bytes covers %q", c.data)
		}
		about.Message = &message.Digest
		if err := about.Covers(message); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%q: got %v, want %q", c.data, err, c.want)
		}
	}
	for _, altered := range []string{`"owed"`, `"paid","event_type":"owed"`, `"paid","sum":9007199254740993`, `"paid","id":7`, "\"owed\xff\""} {
		if _, err := receipt.ReadMessage(bytes.Replace(event(agentKey, "billing"), []byte(`"paid"`), []byte(altered), 1)); err == nil {
			t.Errorf("an event that is altered to %q passes for a plain message", altered)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(signedBy("a", "b"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, _, err := receipt.Open(data, members, 1); err == nil && got.Text() != statement.Text() {
			t.Errorf("a statement that nobody signed passes: %q", got.Text())
		}
	})
}
