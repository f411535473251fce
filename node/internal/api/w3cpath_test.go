package api_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestThePathOfThePublicURLIsOptional(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("agents", key1)
	n.Admin.Register("idnft", key2)
	anchor := n.Admin.Issue(key1)
	for path, did := range map[string]string{
		"/~id/mesh":   "did:web:id.example:%7Eid:mesh:agents:agents",
		"/agents":     "did:web:id.example:agents:agents:agents",
		"/v1/resolve": "did:web:id.example:v1:resolve:agents:agents",
	} {
		setURL(n, "n1", "https://id.example"+path)
		n.Public.Get(path+"/agents/agents/did.json").Want(200, JSON{"id": did})
		n.Public.Get("/agents/agents/did.json").Want(200, JSON{"id": did})
		n.Public.Get("/other/agents/agents/did.json").Refused(404, "no_route", "no such route")
		n.Public.Get(path+"/idnft/idnft").Want(200, JSON{"name": "idnft@n1"})
		n.Public.Get(path+"/idnft/idnft/erc8004.json").Want(200, JSON{"active": true})
		n.Public.Get(path+"/arc3/idnft").Refused(404, "not_found", "no such token")
		list := n.Public.Get("/v1/credentials/"+anchor).Want(200, nil).Text("credentialStatus.statusListCredential")
		n.Public.Get(strings.TrimPrefix(list, "https://id.example")).Want(200, JSON{"id": list})
	}
}
