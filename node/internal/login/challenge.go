package login

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"sync"
	"time"
)

// Challenge is an invitation to sign Message, once, before ExpiresAt.
type Challenge struct {
	Nonce     string
	Message   string
	ExpiresAt time.Time
}

// challenges hands out single-use nonces to anyone. A table of open ones would
// have to refuse or evict when strangers filled it. So a nonce carries its own
// facts under a MAC, and the node keeps one bit for each, until it expires:
// 100,000 challenges a second hold under 2 MB, and none is ever pushed out.
//
// The MAC key lasts one run, like the bits, so a restart allows no replay.
type challenges struct {
	key [32]byte

	mu     sync.Mutex
	issued uint64  // the next serial number
	first  uint64  // the number of the page at pages[0]
	pages  []*page // the oldest first
}

type page struct {
	used    [pageSize / 64]uint64
	expires time.Time // of its last challenge
}

// A nonce is a serial number, an expiry in Unix seconds, a topic, a MAC of all
// the rest, and what it carries.
const (
	expiryAt  = 8
	topicAt   = expiryAt + 4
	macAt     = topicAt + 4
	carriedAt = macAt + 16
)

// topic tells a caller that it has mixed up its challenges. It is too short to
// secure anything: the signed text does that.
type topic [macAt - topicAt]byte

func topicOf(words ...string) topic {
	sum := sha256.Sum256([]byte(strings.Join(words, "\n")))
	return topic(sum[:])
}

// ticket is what a nonce says.
type ticket struct {
	nonce   string
	expires time.Time
	topic   topic
	carried string
}

func newChallenges() *challenges {
	c := new(challenges)
	_, _ = rand.Read(c.key[:]) // never fails
	return c
}

func (c *challenges) mac(head []byte, carried string) []byte {
	h := hmac.New(sha256.New, c.key[:])
	h.Write(head)
	h.Write([]byte(carried))
	return h.Sum(nil)[:carriedAt-macAt]
}

func formatNonce(raw []byte) string { return "0x" + hex.EncodeToString(raw) }

func (c *challenges) open(about topic, carried string, now time.Time) ticket {
	expires := now.Add(challengeLife).Truncate(time.Second).UTC()
	head := binary.BigEndian.AppendUint64(nil, c.nextSerial(now, expires))
	head = append(binary.BigEndian.AppendUint32(head, uint32(expires.Unix())), about[:]...)
	return ticket{formatNonce(slices.Concat(head, c.mac(head, carried), []byte(carried))), expires, about, carried}
}

func (c *challenges) nextSerial(now, expires time.Time) uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pages) > 1 && !now.Before(c.pages[0].expires) {
		c.pages[0] = nil
		c.pages, c.first = c.pages[1:], c.first+1
	}
	if c.issued%pageSize == 0 {
		c.pages = append(c.pages, new(page))
	}
	if last := c.pages[len(c.pages)-1]; expires.After(last.expires) {
		last.expires = expires
	}
	c.issued++
	return c.issued - 1
}

// take uses up a nonce, whatever becomes of the attempt that brought it.
func (c *challenges) take(nonce string, now time.Time) (ticket, error) {
	raw, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(nonce), "0x"))
	if err != nil || len(raw) < carriedAt || !hmac.Equal(raw[macAt:carriedAt], c.mac(raw[:macAt], string(raw[carriedAt:]))) {
		return ticket{}, refuse(ErrChallenge, "the challenge was not made here, or the node has restarted since; ask for another")
	}
	t := ticket{
		nonce: formatNonce(raw), expires: time.Unix(int64(binary.BigEndian.Uint32(raw[expiryAt:])), 0).UTC(),
		topic: topic(raw[topicAt:]), carried: string(raw[carriedAt:]),
	}
	serial := binary.BigEndian.Uint64(raw)

	c.mu.Lock()
	defer c.mu.Unlock()
	// The second test holds even if the clock has been set back.
	if !now.Before(t.expires) || serial/pageSize < c.first {
		return ticket{}, refuse(ErrChallenge, "the challenge has expired; ask for another")
	}
	word, bit := &c.pages[serial/pageSize-c.first].used[serial%pageSize/64], uint64(1)<<(serial%64)
	if *word&bit != 0 {
		return ticket{}, refuse(ErrChallenge, "the challenge has been used; ask for another")
	}
	*word |= bit
	return t, nil
}
