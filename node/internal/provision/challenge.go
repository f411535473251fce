package provision

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Challenge is a text for an operator to sign.
//
// Anyone can ask for one, so none is stored, and no flood can push another out.
// The id, which is also the text's nonce, is the hex of
//
//	salt     the time of issue, and a random value
//	binding  a hash of the mesh, the home, the agent, the purpose and the salt
//	seal     this node's MAC of both
//
// An order remembers the challenge that it used.
type Challenge struct {
	ID      string
	Message string
	Expires time.Time
}

const (
	saltSize    = 8 + 12
	bindingSize = 16
	sealSize    = 12
)

// purpose is what a challenge is for: giving the agent a key or, if that is
// zero, a wallet.
type purpose struct {
	agent identity.AgentID
	key   identity.PublicKey
}

// Challenge returns the text that authorises provisioning an agent.
func (s *Service) Challenge(agent identity.AgentID) Challenge { return s.issue(purpose{agent: agent}) }

func (s *Service) issue(p purpose) Challenge {
	salt := make([]byte, saltSize)
	binary.BigEndian.PutUint64(salt, uint64(s.o.Now().Unix()))
	_, _ = rand.Read(salt[8:]) // never fails
	body := slices.Concat(salt, s.binding(p, salt))
	return s.challengeOf(p, slices.Concat(body, s.seal(body)))
}

func (s *Service) binding(p purpose, salt []byte) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "idmesh-bankon:1\n%s\n%s\n%s\n%x\n%x", s.o.Mesh, s.o.Home, p.agent, p.key.Bytes(), salt))
	return sum[:bindingSize]
}

func (s *Service) seal(body []byte) []byte {
	return mac(s.secret, "challenge", string(body))[:sealSize]
}

func (s *Service) challengeOf(p purpose, id []byte) Challenge {
	issued := time.Unix(int64(binary.BigEndian.Uint64(id)), 0)
	c := Challenge{ID: hex.EncodeToString(id), Expires: issued.Add(challengeLife)}
	if p.key.IsZero() {
		c.Message = wire.ProvisionText(p.agent, c.ID, issued.Unix(), c.Expires.Unix())
	} else {
		c.Message = wire.AddKeyText(identity.Binding{Mesh: s.o.Mesh, Home: s.o.Home, Agent: p.agent, Key: p.key}, c.ID, c.Expires.Unix())
	}
	return c
}

// recall rebuilds a challenge that this node issued for a purpose, however old.
func (s *Service) recall(p purpose, text string) (Challenge, error) {
	const bodySize = saltSize + bindingSize
	id, err := hex.DecodeString(strings.TrimSpace(text))
	switch {
	case err != nil, len(id) != bodySize+sealSize, !hmac.Equal(id[bodySize:], s.seal(id[:bodySize])):
		return Challenge{}, refuse(ChallengeUnknown, "this node did not issue that challenge; ask it for one")
	case !hmac.Equal(id[saltSize:bodySize], s.binding(p, id[:saltSize])):
		return Challenge{}, refuse(ChallengeForeign, "the challenge was not issued for this request about agent %q; ask for another", p.agent)
	}
	return s.challengeOf(p, id), nil
}

func (c Challenge) checkFresh(now time.Time) error {
	if !now.Before(c.Expires) {
		return refuse(ChallengeExpired, "the challenge expired at %s; ask for another", c.Expires.UTC().Format(time.RFC3339))
	}
	return nil
}
