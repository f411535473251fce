package api

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

var (
	errMaxAge           = invalid("max_age must be a duration such as 30s or 5m")
	errMembershipMaxAge = invalid("membership_max_age must be a duration such as 30s or 5m")
)

// maxAge reads the parameters that bound the age of an answer.
func (c *call) maxAge() (registry.MaxAge, error) {
	home, badHome := c.age("max_age", errMaxAge)
	membership, badMembership := c.age("membership_max_age", errMembershipMaxAge)
	return registry.MaxAge{Home: home, Membership: membership}, cmp.Or(badHome, badMembership)
}

// age reads a duration, or a number of seconds.
func (c *call) age(name string, refusal error) (time.Duration, error) {
	if !c.query.Has(name) {
		return registry.NoLimit, nil
	}
	text := c.query.Get(name)
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return age, nil
	}
	if age, ok := usertext.ParseSpan(text); ok {
		return age, nil
	}
	return 0, refusal
}

// identifier returns the wildcard that ends a path. The escapes of a did:web are
// part of it, and some clients escape them again while others do not.
func (c *call) identifier(name string) string {
	path := c.URL.EscapedPath()
	raw := path[strings.LastIndexByte(path, '/')+1:]
	decoded := c.PathValue(name)
	if strings.HasPrefix(raw, "did:web:") && !strings.Contains(raw, "%25") && !strings.Contains(decoded, "/") {
		return raw
	}
	return decoded
}

func (s *server) resolve(c *call) (int, any, error) {
	asked := c.identifier("query")
	maxAge, err := c.maxAge()
	if err != nil {
		return 0, nil, err
	}
	key := "resolve " + asked
	if kept := s.keptAnswer(key, maxAge); kept != nil {
		return http.StatusOK, kept, nil
	}
	query, err := identity.ParseQuery(asked)
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	found, err := s.Registry.Resolve(s.chargeLookUp(c), query, maxAge)
	if err != nil {
		return 0, nil, noteBase64(err, asked, query)
	}
	answer := wire.Resolution{
		Status: found.Status, DID: found.Key.DID(), Successor: found.Successor.DID(), OverlapUntil: optionalTime(found.OverlapUntil()),
		Anchors: anchorsOf(found), MoreAnchors: found.Next != "", MembershipAsOf: optionalTime(found.MembershipAsOf),
	}
	jobs := s.Minting.TokenDependencies(found.Agents)
	for _, a := range found.Agents {
		answer.Agents = append(answer.Agents, s.entryOf(a))
	}
	asOf := make([]**time.Time, 0, 8)
	for i := range answer.Agents {
		asOf = append(asOf, &answer.Agents[i].AsOf)
	}
	for i := range answer.Anchors {
		asOf = append(asOf, &answer.Anchors[i].AsOf)
	}
	return http.StatusOK, s.keepAnswer(key, found.Dependencies, jobs, &answer, append(asOf, &answer.MembershipAsOf)...), nil
}

func (s *server) entryOf(a registry.Agent) wire.Agent {
	document := a.KeyDocument()
	entry := wire.Agent{
		AgentID: a.ID.String(), Handle: a.Handle, Home: homeOf(a), Status: a.Status, Proven: a.Proven,
		PublicKey: a.Key.String(), DID: document.ID, DIDWeb: s.Registry.WebDID(a), PreviousKeys: previousKeys(a),
		RegisteredAt: a.Since, KeyExpiresAt: optionalTime(a.Expires), OverlapUntil: optionalTime(a.Overlap.Until),
		Capabilities: a.Profile.Capabilities, Endpoint: a.Profile.Endpoint,
		Recovery: recoveryOf(a), DIDDocument: document, AsOf: optionalTime(a.AsOf),
	}
	if w := a.Wallet; w != nil {
		entry.Address, entry.Operator, entry.WalletStatus = new(w.Address.String()), new(w.Operator.String()), w.Status
	}
	entry.Tokens = s.Minting.Tokens(a)
	return entry
}

func anchorsOf(found registry.Resolution) (list []wire.Anchor) {
	for _, a := range found.Anchors {
		list = append(list, wire.Anchor{Attestation: a.JSON, AnchorFlags: flagsOf(a), AsOf: optionalTime(a.AsOf)})
	}
	return list
}

// peerIDTexts maps each home's peer id to its text, which is slow to make. It grows
// only with the members.
var peerIDTexts sync.Map

func homeOf(a registry.Agent) wire.Home {
	text, ok := peerIDTexts.Load(a.Home.ID)
	if !ok {
		text, _ = peerIDTexts.LoadOrStore(a.Home.ID, a.Home.ID.String())
	}
	return wire.Home{Name: a.Home.Name, PeerID: text.(string)}
}

func previousKeys(a registry.Agent) []string {
	keys := make([]string, len(a.Previous))
	for i, key := range a.Previous {
		keys[i] = key.String()
	}
	return keys
}
