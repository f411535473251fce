package login

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
)

// The oracle's scopes.
const (
	scopeAuth = "auth"
	scopeSign = "vault.sign"
)

// oraclePrefix begins the oracle's challenges, as it does mindX's.
const oraclePrefix = "MINDX-SHADOW-OVERLORD"

// Order is what an operator is asked to sign for: a session, one signature by an
// agent's wallet, or a token for any number of them.
type Order struct {
	agent  identity.AgentID // zero for a session
	digest string           // of the one message
	life   time.Duration    // of the token
}

// ParseOrder reads the scope and parameters of a request for a challenge.
func ParseOrder(scope, agentID, messageSHA256 string, ttlSeconds int64) (Order, error) {
	switch {
	case scope == scopeAuth && agentID == "" && messageSHA256 == "" && ttlSeconds == 0:
		return Order{}, nil
	case scope == scopeAuth:
		return Order{}, refuse(ErrInvalid, "the scope auth takes no params")
	case scope != scopeSign:
		return Order{}, refuse(ErrInvalid, "scope must be auth or vault.sign")
	}
	agent, err := identity.ParseAgentID(agentID)
	if err != nil {
		return Order{}, refuse(ErrInvalid, "params.agent_id: %w", err)
	}
	if messageSHA256 == "" {
		if limit := int64(maxGrantLife / time.Second); ttlSeconds < 0 || ttlSeconds > limit {
			return Order{}, refuse(ErrInvalid, "params.ttl_seconds must be from 1 to %d", limit)
		}
		return Order{agent: agent, life: cmp.Or(time.Duration(ttlSeconds)*time.Second, defaultGrantLife)}, nil
	}
	sum, err := hex.DecodeString(strings.TrimPrefix(messageSHA256, "0x"))
	if err != nil || len(sum) != sha256.Size || ttlSeconds != 0 {
		return Order{}, refuse(ErrInvalid, "params.message_sha256 must be 64 hex digits, and takes no ttl_seconds")
	}
	return Order{agent: agent, digest: fmt.Sprintf("0x%x", sum)}, nil
}

func orderToSign(agent identity.AgentID, message []byte) Order {
	return Order{agent: agent, digest: fmt.Sprintf("0x%x", sha256.Sum256(message))}
}

func (o Order) topic() topic { return topicOf(o.agent.String(), o.digest, o.life.String()) }

// carried is what the nonce must hold for [carriedOrder], since the answer that
// asks for a token repeats no parameters.
func (o Order) carried() string {
	if o.life == 0 {
		return ""
	}
	return o.life.String() + " " + o.agent.String()
}

// carriedOrder gives a session's order if nothing is carried. The MAC has shown
// that anything else is this node's own writing.
func carriedOrder(carried string) (o Order) {
	life, agent, _ := strings.Cut(carried, " ")
	o.life, _ = time.ParseDuration(life)
	o.agent, _ = identity.ParseAgentID(agent)
	return o
}

// text is in mindX's form. It adds the home, so that an operator can see when one
// node shows it another's challenge.
func (o Order) text(home, nonce string) []byte {
	switch {
	case o.agent.IsZero():
		return fmt.Appendf(nil, "%s scope=%s\nnonce: %s\nhome: %s", oraclePrefix, scopeAuth, nonce, home)
	case o.life > 0:
		return fmt.Appendf(nil, "%s scope=%s\nnonce: %s\nagent_id: %s\ngrant: sign any message for %d seconds\nhome: %s",
			oraclePrefix, scopeSign, nonce, o.agent, o.life/time.Second, home)
	}
	return fmt.Appendf(nil, "%s scope=%s\nnonce: %s\nagent_id: %s\nhome: %s\nmessage_sha256: %s", oraclePrefix, scopeSign, nonce, o.agent, home, o.digest)
}

// checkSignable refuses whatever a node would act on, so that the right to have
// messages signed is not the right to log in, provision, operate or revoke.
func checkSignable(message []byte) error {
	text := strings.ToLower(strings.TrimLeft(string(message), " \t\r\n\ufeff"))
	for _, prefix := range []string{"idmesh-", "BANKON-Identity", oraclePrefix} {
		if strings.HasPrefix(text, strings.ToLower(prefix)) {
			return refuse(ErrDenied, "the oracle signs no text that begins with %q, as a node's own do", prefix)
		}
	}
	var statement struct {
		Action string `json:"action"`
	}
	if json.Unmarshal(message, &statement) == nil && (statement.Action == "revoke" || statement.Action == "rotate") {
		return refuse(ErrDenied, "the oracle signs no statement that would %s a key", statement.Action)
	}
	return nil
}
