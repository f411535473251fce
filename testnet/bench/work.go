package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// agentKey is the same in every run, so a kept node needs no list of its agents.
func agentKey(i int) *identity.PrivateKey {
	seed := sha256.Sum256([]byte("idmesh-bench:" + strconv.Itoa(i)))
	key, err := identity.NewPrivateKey(identity.Ed25519, seed[:])
	if err != nil {
		panic(err) // any 32 bytes are a seed
	}
	return key
}

func addressOf(n testnet.Node) string { return strings.TrimPrefix(n.API, "http://") }

// query is a pre-built request, and what a good answer contains.
type query struct {
	request []byte
	want    []string
}

type queryBuilder func(testnet.Node, identity.PublicKey) query

func resolveQuery(_ testnet.Node, key identity.PublicKey) query {
	did := key.DID()
	return query{request(http.MethodGet, "/v1/resolve/"+did, "", nil), []string{did, `"status":"active"`}}
}

func anchorsQuery(_ testnet.Node, key identity.PublicKey) query {
	subject := key.Base58()
	return query{request(http.MethodGet, "/v1/anchors/by-subject/"+subject, "", nil), []string{subject, `"anchor_id"`}}
}

func issueQuery(n testnet.Node, key identity.PublicKey) query {
	subject := key.Base58()
	body := fmt.Appendf(nil, `{"subject_signer_public_key_b58":%q,"anchor_type":"kyb_verified","verification_method":"kyb",`+
		`"display_name":"Example Billing Ltd","payload":{"scope":"payments"}}`, subject)
	return query{request(http.MethodPost, "/v1/anchors/issue", n.APIKey, body), []string{subject, `"anchor_id"`}}
}

// asking is the load of queries picked at random, without end.
func asking(address string, queries []query) *load {
	return &load{address: address, connections: connections, do: func(c *conn, i int) error {
		return queries[rand.IntN(len(queries))].ask(c, i)
	}}
}

func askEach(ctx context.Context, n testnet.Node, queries []query) error {
	l := &load{address: addressOf(n), connections: connections, supply: len(queries), do: func(c *conn, i int) error {
		return queries[i].ask(c, i)
	}}
	return l.complete(ctx)
}

func (q query) ask(c *conn, i int) error {
	if i%sampleEvery != 0 {
		q.want = nil
	}
	_, err := c.ask(q.request, q.want...)
	return err
}

// applicant is all of a registration that can be made before the node's challenge.
type applicant struct {
	key   *identity.PrivateKey
	agent identity.AgentID
	path  string
	first []byte
}

func newApplicant(n testnet.Node, i int) applicant {
	agent, err := identity.ParseAgentID("agent-" + strconv.Itoa(i))
	if err != nil {
		panic(err)
	}
	a := applicant{key: agentKey(i), agent: agent, path: "/api/v1/agents/" + agent.String() + "/identity"}
	a.first = request(http.MethodPost, a.path, n.APIKey, fmt.Appendf(nil, `{"public_key":%q}`, a.key.Public().String()))
	return a
}

// register takes two requests, and between them a signature.
func (a applicant) register(c *conn, apiKey string) error {
	body, err := c.ask(a.first)
	if err != nil {
		return err
	}
	var offer wire.Challenge
	if err := json.Unmarshal(body, &offer); err != nil {
		return err
	}
	nonce, err := hex.DecodeString(offer.Nonce)
	if err != nil || len(nonce) != len(identity.Nonce{}) {
		return fmt.Errorf("%q is not a nonce", offer.Nonce)
	}
	proof := identity.Binding{Mesh: offer.MeshID, Home: offer.Home, Agent: a.agent, Key: a.key.Public()}.Prove(a.key, identity.Nonce(nonce))
	response := fmt.Appendf(nil, `{"challenge":%q,"signature":%q}`, offer.Challenge, identity.FormatSignature(proof.Signature))
	_, err = c.ask(request(http.MethodPost, a.path+"/challenge", apiKey, response), `"key_status":"active"`)
	return err
}
