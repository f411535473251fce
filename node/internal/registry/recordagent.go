package registry

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindEnd     = "agent.end"
	kindProfile = "agent.profile"
	kindToken   = "agent.token"
)

// The records in this file are a home's own word about its agent. No key signs
// them, so peers check only their shape.

type endBody struct {
	Agent  string `cbor:"1,keyasint"`
	Time   int64  `cbor:"2,keyasint"`
	Reason string `cbor:"3,keyasint,omitempty"`
}

func (b endBody) record() journal.Record { return agentRecord(kindEnd, b.Agent, true, b) }

func (c checker) end(b endBody) (want journal.Record, entries []journal.Entry, err error) {
	if len(b.Reason) > maxReason {
		err = errors.New("the reason is too long")
	}
	return b.record(), []journal.Entry{agentFact{End: &b}.about(c.origin, b.Agent)}, errors.Join(err, checkAgentID(b.Agent), checkTime(b.Time))
}

// Profile is what an agent tells the mesh that it can do, and where.
type Profile struct {
	Capabilities []string
	Endpoint     string
}

type profileBody struct {
	Agent        string   `cbor:"1,keyasint"`
	Revision     uint64   `cbor:"2,keyasint"`
	Capabilities []string `cbor:"3,keyasint,omitempty"`
	Endpoint     string   `cbor:"4,keyasint,omitempty"`
}

func (b profileBody) record() journal.Record { return agentRecord(kindProfile, b.Agent, false, b) }
func (b profileBody) profile() Profile       { return Profile{b.Capabilities, b.Endpoint} }

// endpointPattern takes any URI with an authority, which leaves out those that
// run as code when a page links to them.
var endpointPattern = regexp.MustCompile(`^(?i:https?|wss?|grpcs?|tcp|amqps?|mqtts?|nats)://[!-~]+$`)

func (b profileBody) check() error {
	if len(b.Capabilities) > maxCapabilities {
		return fmt.Errorf("there are %d capabilities; the limit is %d", len(b.Capabilities), maxCapabilities)
	}
	for i, c := range b.Capabilities {
		separatesOrControls := func(r rune) bool { return r == ',' || r < ' ' || r >= 0x7f && r < 0xa0 }
		if c == "" || len(c) > maxCapability || strings.ContainsFunc(c, separatesOrControls) || slices.Contains(b.Capabilities[:i], c) {
			return fmt.Errorf("the capability %.40q must be 1 to %d bytes, with no comma or control character, and be given once", c, maxCapability)
		}
	}
	if b.Endpoint != "" && (len(b.Endpoint) > maxEndpoint || !endpointPattern.MatchString(b.Endpoint)) {
		return fmt.Errorf("the endpoint must be a URL such as https://agent.example/hook, in ASCII, of at most %d bytes", maxEndpoint)
	}
	if b.Revision == 0 {
		return errors.New("the revision is 0")
	}
	return checkAgentID(b.Agent)
}

func (c checker) profile(b profileBody) (want journal.Record, entries []journal.Entry, err error) {
	entries = []journal.Entry{agentFact{Profile: &b}.about(c.origin, b.Agent)}
	indexed := b.Capabilities
	if len(indexed) > indexedCapabilities {
		indexed = []string{""}
	}
	for _, capability := range indexed {
		entries = append(entries, journal.Entry{Topic: capabilityTopic(capability, handle{c.origin, b.Agent})})
	}
	return b.record(), entries, b.check()
}

// Token is a home's claim that an agent has an identity token on a chain.
type Token struct {
	Chain    string `cbor:"3,keyasint"`           // the home's name for it, such as "base"
	Network  string `cbor:"4,keyasint"`           // CAIP-2
	Status   string `cbor:"5,keyasint"`           // such as "confirmed", "final" or "burned"
	Contract string `cbor:"6,keyasint,omitempty"` // where the chain has contracts
	Minter   string `cbor:"7,keyasint,omitempty"` // the home's account
	ID       string `cbor:"8,keyasint,omitempty"`
	TxHash   string `cbor:"9,keyasint,omitempty"`
}

type tokenBody struct {
	Agent    string `cbor:"1,keyasint"`
	Revision uint64 `cbor:"2,keyasint"`
	Token
}

func (b tokenBody) record() journal.Record { return agentRecord(kindToken, b.Agent, false, b) }

func (c checker) token(b tokenBody) (want journal.Record, entries []journal.Entry, err error) {
	for _, field := range []string{b.Chain, b.Network, b.Status, b.Contract, b.Minter, b.ID, b.TxHash} {
		if len(field) > maxTokenField || strings.ContainsFunc(field, func(r rune) bool { return r <= ' ' || r > '~' }) {
			err = fmt.Errorf("a token's fields must be at most %d visible ASCII characters", maxTokenField)
		}
	}
	if b.Chain == "" || b.Status == "" || b.Revision == 0 {
		err = errors.New("a token needs a chain, a status and a revision")
	}
	return b.record(), []journal.Entry{agentFact{Token: &b}.about(c.origin, b.Agent)}, errors.Join(err, checkAgentID(b.Agent))
}
