package algorand

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity"
)

const (
	unit = "IDNFT"
	// arc3 ends the URL of an asset whose metadata follows ARC-3.
	arc3 = "#arc3"
	// hashMark comes before the hash of an agent id. No agent id holds it.
	hashMark = "~"
)

// Metadata returns an agent's ARC-3 file, to be set as mint.Metadata. The same
// arguments give the same bytes, but serve those that the job has kept.
func Metadata(agent identity.AgentID, mint chain.Mint) []byte {
	type properties struct {
		AgentID  string `json:"agent_id"`
		Operator string `json:"operator,omitzero"`
		Wallet   string `json:"address,omitzero"`
		// JavaScript cannot read 64 bits from a number.
		Capabilities uint64 `json:"capability_bitmap,string"`
	}
	file, err := json.Marshal(struct {
		Name        string     `json:"name"`
		Decimals    int        `json:"decimals"`
		Description string     `json:"description"`
		ExternalURL string     `json:"external_url,omitzero"`
		Properties  properties `json:"properties"`
	}{
		Name: agent.String(), Description: "The identity of a software agent. It cannot be transferred.", ExternalURL: mint.URI,
		Properties: properties{agent.String(), spell(mint.Operator), spell(mint.Wallet), mint.Capabilities},
	}, jsontext.AllowInvalidUTF8(true)) // the queue refuses such a URI, and says why
	if err != nil {
		panic(err) // these types cannot fail
	}
	return file
}

func spell(a identity.Address) string {
	if a == (identity.Address{}) {
		return ""
	}
	return a.String()
}

// assetName is how recovery knows an agent's token, so it must never change.
func assetName(agent identity.AgentID) string {
	id := agent.String()
	if len(id) <= maxName {
		return id
	}
	return id[:maxName-len(hashMark)-nameHash] + hashed(agent, nameHash)
}

func hashed(agent identity.AgentID, length int) string {
	sum := sha256.Sum256([]byte(agent.String()))
	return hashMark + base64.RawURLEncoding.EncodeToString(sum[:])[:length]
}

// folder is the URL under which metadata files are served, with its last
// slash, or is empty.
type folder string

func parseFolder(s string) (folder, error) {
	if s = strings.TrimSpace(s); s == "" {
		return "", nil
	}
	s = strings.TrimRight(s, "/") + "/"
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil ||
		strings.ContainsAny(s, "?#") || strings.ContainsFunc(s, safetext.Invisible) {
		return "", errors.New("the URL for token metadata must be http:// or https://, a host and a path, all in ASCII")
	}
	if limit := maxURL - len(hashMark) - urlHash - len(arc3); len(s) > limit {
		return "", fmt.Errorf("the URL for token metadata, %s, is %d bytes and Algorand has room for %d; use a shorter one", s, len(s), limit)
	}
	return folder(s), nil
}

func (f folder) assetURL(agent identity.AgentID) string {
	if f == "" {
		return ""
	}
	if whole := string(f) + agent.String() + arc3; len(whole) <= maxURL {
		return whole
	}
	return string(f) + hashed(agent, urlHash) + arc3
}
