package algorand_test

import (
	"crypto/sha256"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestMetadata(t *testing.T) {
	got := algorand.Metadata(ann, chain.Mint{Operator: identity.Address{19: 1}, Capabilities: math.MaxUint64, URI: "https://id.example/?a&b"})
	const want = `{"name":"myorg.ann","decimals":0,"description":"The identity of a software agent. It cannot be transferred.",` +
		`"external_url":"https://id.example/?a&b","properties":{"agent_id":"myorg.ann",` +
		`"operator":"0x0000000000000000000000000000000000000001","capability_bitmap":"18446744073709551615"}}`
	if string(got) != want {
		t.Errorf("got %s", got)
	}
}

func TestLongAgentIDs(t *testing.T) {
	w := newWorld(t)
	w.restore(w.disk) // so that each mint looks for its name among the others
	catalog := algorand.NewCatalog(w.queue(), chainName)
	// The URL has room for 67. The last two differ only in their last byte.
	var agents []identity.AgentID
	for _, id := range []string{strings.Repeat("z.", 16), strings.Repeat("z.", 16) + "z", strings.Repeat("z", 67), strings.Repeat("z", 68),
		strings.Repeat("z", 128), strings.Repeat("z", 127) + "y"} {
		agents = append(agents, identitytest.Agent(id))
	}
	for i, agent := range agents {
		w.mint(agent)
		job := w.until(chain.MintKey(agent), chain.Final)
		token := must(w.client.Token(t.Context(), minter, agent, job.TokenID))
		name := strings.TrimSuffix(strings.TrimPrefix(token.URL, folder), "#arc3")
		if len(w.Assets()) != i+1 || (token.Name == agent.String()) != (i == 0) || (name == agent.String()) != (i < 3) {
			t.Errorf("%s has %+v", agent, token)
		}
		if file, err := catalog.File(name); err != nil || sha256.Sum256(file) != token.MetadataHash {
			t.Errorf("%s leads to %s, %v", token.URL, file, err)
		}
	}
	if got := w.Assets()[4].Name; got != "zzzzzzzzz~gWnHJe3TnwAUD_z1fEW5xR" {
		t.Errorf("recovery could not find tokens of earlier releases: the name is now %s", got)
	}
	for _, name := range []string{"", "nobody", "~nobody", "../x"} {
		if _, err := catalog.File(name); !errors.Is(err, chain.ErrNotFound) {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestMetadataNeverChanges(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.minted(ann, address("myorg.ann"))
	hash := w.Assets()[0].MetadataHash
	must(w.queue().Mint(chainName, ann, describe(ann, 7)))
	w.end(ann)
	w.burned(ann)
	if file := must(algorand.NewCatalog(w.queue(), chainName).File("myorg.ann")); sha256.Sum256(file) != hash {
		t.Errorf("the file is now %s", file)
	}
}

func TestMetadataURL(t *testing.T) {
	w := newWorld(t)
	for text, cause := range map[string]string{
		"id.example/arc3": "http://", "https://id.example/?a": "a path", "https://me:secret@id.example": "a path",
		"https://ïd.example": "ASCII", "https://" + strings.Repeat("h", 66): "75 bytes and Algorand has room for 74",
	} {
		w.config.MetadataURL = text
		_, err := algorand.NewBackend(w.client, w.config)
		wantError(t, err, cause)
	}
	w.config.MetadataURL = ""
	w.restart()
	w.mint(ann)
	if w.minted(ann, address("myorg.ann")); w.Assets()[0].URL != "" {
		t.Errorf("the URL is %s", w.Assets()[0].URL)
	}
}
