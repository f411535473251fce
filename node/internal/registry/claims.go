package registry

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The records in this file are a home's own word about its agent. No key signs
// them, so peers check only their shape.

func agentRecord(kind, agent string, critical bool, body any) journal.Record {
	return journal.Record{Kind: kind, Subjects: []journal.Subject{journal.Subject("a" + agent)}, Critical: critical, Body: journal.Encode(body)}
}

func checkAgentID(agent string) error {
	_, err := identity.ParseAgentID(agent)
	return err
}

func checkTime(ms int64) error {
	if ms <= 0 || ms > maxTime {
		return errors.New("a time is out of range")
	}
	return nil
}

type endBody struct {
	Agent  string `cbor:"1,keyasint"`
	Time   int64  `cbor:"2,keyasint"`
	Reason string `cbor:"3,keyasint,omitempty"`
}

func (b endBody) record() journal.Record { return agentRecord(kindEnd, b.Agent, true, b) }

func indexEnd(home peer.ID, r journal.Record) (journal.Record, []journal.Entry, error) {
	b, err := journal.Decode[endBody](r.Body)
	if len(b.Reason) > maxReason {
		err = errors.New("the reason is too long")
	}
	return b.record(), []journal.Entry{agentFact{End: &b}.about(home, b.Agent)}, errors.Join(err, checkAgentID(b.Agent), checkTime(b.Time))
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

func indexProfile(home peer.ID, r journal.Record) (journal.Record, []journal.Entry, error) {
	b, err := journal.Decode[profileBody](r.Body)
	entries := []journal.Entry{agentFact{Profile: &b}.about(home, b.Agent)}
	indexed := b.Capabilities
	if len(indexed) > indexedCapabilities {
		indexed = []string{""}
	}
	for _, c := range indexed {
		entries = append(entries, journal.Entry{Topic: skillTopic(c, handle{home, b.Agent})})
	}
	return b.record(), entries, errors.Join(err, b.check())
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

func indexToken(home peer.ID, r journal.Record) (journal.Record, []journal.Entry, error) {
	b, err := journal.Decode[tokenBody](r.Body)
	for _, field := range []string{b.Chain, b.Network, b.Status, b.Contract, b.Minter, b.ID, b.TxHash} {
		if len(field) > maxTokenField || strings.ContainsFunc(field, func(r rune) bool { return r <= ' ' || r > '~' }) {
			err = fmt.Errorf("a token's fields must be at most %d visible ASCII characters", maxTokenField)
		}
	}
	if b.Chain == "" || b.Status == "" || b.Revision == 0 {
		err = errors.New("a token needs a chain, a status and a revision")
	}
	return b.record(), []journal.Entry{agentFact{Token: &b}.about(home, b.Agent)}, errors.Join(err, checkAgentID(b.Agent))
}

// SetToken publishes the state of an agent's token on one chain, unless that is
// what is published already, and commits the changes with it.
func (r *Registry) SetToken(id identity.AgentID, token Token, also ...journal.Change) (Agent, error) {
	return r.changeAgent(id, nil, also, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(id)
		if a == nil {
			return nil, refuse(ErrNotFound, "this node has no agent %q", id)
		}
		if last := a.tokens[token.Chain]; last.Token != token {
			return []journal.Record{tokenBody{id.String(), last.Revision + 1, token}.record()}, nil
		}
		return nil, nil
	})
}
