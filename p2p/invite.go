package p2p

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/fxamacker/cbor/v2"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"golang.org/x/time/rate"

	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

const (
	invitePrefix               = "idmesh1_"
	checksumSize               = 4
	inviteTable  journal.Table = "invites"
)

// ErrUnreachable is the error of [Mesh.Invite] on a node that does not listen.
var ErrUnreachable = errors.New("this node listens for no peers, so nobody could use its invite")

// Invite lets one node join. Whoever holds its text can use it.
type Invite struct {
	Mesh      journal.MeshID
	Inviter   peer.AddrInfo
	ExpiresAt time.Time
	secret    [32]byte
	root      root.ID // the inviter's newest, or zero
}

type inviteBody struct {
	Mesh    journal.MeshID `cbor:"1,keyasint"`
	Inviter peer.ID        `cbor:"2,keyasint"`
	Addrs   [][]byte       `cbor:"3,keyasint"`
	Secret  [32]byte       `cbor:"4,keyasint"`
	Expires int64          `cbor:"5,keyasint"` // Unix milliseconds
	Root    root.ID        `cbor:"6,keyasint,omitzero"`
}

// Text returns the invite as one word.
func (i Invite) Text() string {
	body := inviteBody{Mesh: i.Mesh, Inviter: i.Inviter.ID, Secret: i.secret, Expires: i.ExpiresAt.UnixMilli(), Root: i.root}
	for _, addr := range i.Inviter.Addrs {
		body.Addrs = append(body.Addrs, addr.Bytes())
	}
	encoded := journal.Encode(body)
	sum := sha256.Sum256(encoded)
	return invitePrefix + base64.RawURLEncoding.EncodeToString(append(encoded, sum[:checksumSize]...))
}

// ParseInvite reads [Invite.Text], even if a mail program has wrapped or quoted it.
func ParseInvite(text string) (Invite, error) {
	packaging := func(r rune) bool {
		return r == '>' || r == '`' || unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Quotation_Mark)
	}
	digits, ok := strings.CutPrefix(strings.Join(strings.FieldsFunc(text, packaging), ""), invitePrefix)
	if !ok {
		return Invite{}, fmt.Errorf("that is not an invite: one begins with %q", invitePrefix)
	}
	damaged := errors.New("the invite is cut short or mistyped; copy the whole line again")
	raw, err := base64.RawURLEncoding.DecodeString(digits)
	if err != nil || len(raw) < checksumSize {
		return Invite{}, damaged
	}
	encoded, checksum := raw[:len(raw)-checksumSize], raw[len(raw)-checksumSize:]
	var body inviteBody
	if sum := sha256.Sum256(encoded); !bytes.Equal(sum[:checksumSize], checksum) || cbor.Unmarshal(encoded, &body) != nil {
		return Invite{}, damaged
	}
	if _, err := peer.IDFromBytes([]byte(body.Inviter)); err != nil || len(body.Addrs) == 0 {
		return Invite{}, damaged
	}
	invite := Invite{body.Mesh, peer.AddrInfo{ID: body.Inviter}, time.UnixMilli(body.Expires).UTC(), body.Secret, body.Root}
	for _, b := range body.Addrs[:min(len(body.Addrs), maxAddresses)] {
		addr, err := ma.NewMultiaddrBytes(b)
		if err != nil {
			return Invite{}, damaged
		}
		invite.Inviter.Addrs = append(invite.Inviter.Addrs, addr)
	}
	return invite, nil
}

// invites guards inviteTable, whose keys are the hashes of secrets.
type invites struct {
	mu       sync.Mutex
	attempts *rate.Limiter
	// checkRequester is set by [Mesh.CheckInviteRequesters].
	checkRequester func(requester string) error
}

func (i *invites) init() { i.attempts = rate.NewLimiter(joinRate, maxOutsiders) }

type savedInvite struct {
	Expires int64  `cbor:"1,keyasint"`
	Name    string `cbor:"2,keyasint,omitempty"`
	URL     string `cbor:"3,keyasint,omitempty"`
	UsedBy  []byte `cbor:"4,keyasint,omitempty"`

	Requester string `cbor:"5,keyasint,omitempty"`
}

func (i savedInvite) expired(now time.Time) bool { return now.UnixMilli() >= i.Expires }

func inviteKey(secret [32]byte) string {
	sum := sha256.Sum256(secret[:])
	return string(sum[:])
}

// Invite makes an invite that is good for ttl. A name or URL, if given,
// replaces the one that the joiner asks for.
func (m *Mesh) Invite(ttl time.Duration, name, url string) (Invite, error) {
	return m.InviteFor("", ttl, name, url)
}

// CheckInviteRequesters sets the check that the requester of an invite, if it has
// one, must pass when the invite is used. Until then such an invite is refused.
func (m *Mesh) CheckInviteRequesters(check func(requester string) error) {
	m.invites.mu.Lock()
	defer m.invites.mu.Unlock()
	m.invites.checkRequester = check
}

// InviteFor is [Mesh.Invite] on behalf of a requester, such as an API key, that
// may lose its authority before the invite is used.
func (m *Mesh) InviteFor(requester string, ttl time.Duration, name, url string) (Invite, error) {
	v := m.journal.View()
	if err := v.CheckGovernor(m.journal.Self()); err != nil {
		return Invite{}, err
	}
	// The joiner could not mend a bad URL, so it is checked even with no name.
	if err := v.CheckFree("", cmp.Or(name, rand.Text()), url); err != nil {
		return Invite{}, err
	}
	now := m.timing.now()
	invite := Invite{
		Mesh:      m.journal.Genesis().MeshID(),
		Inviter:   peer.AddrInfo{ID: m.journal.Self(), Addrs: m.Addresses()},
		ExpiresAt: now.Add(ttl).UTC().Truncate(time.Millisecond),
	}
	if len(invite.Inviter.Addrs) == 0 {
		return Invite{}, ErrUnreachable
	}
	if newest := v.Roots().Newest(); newest != nil {
		invite.root = newest.ID()
	}
	_, _ = rand.Read(invite.secret[:]) // never fails
	changes := []journal.Change{inviteTable.Put(inviteKey(invite.secret), savedInvite{invite.ExpiresAt.UnixMilli(), name, url, nil, requester})}
	if err := m.journal.Read(func(s *journal.Snapshot) error {
		for key, saved := range journal.Each[savedInvite](s, inviteTable, "") {
			if saved.expired(now) && len(changes) < journal.MaxRecords {
				changes = append(changes, inviteTable.Delete(key))
			}
		}
		return nil
	}); err != nil {
		return Invite{}, err
	}
	return invite, m.journal.Append(nil, changes...)
}

// ForgetInvites voids every invite. A restored node cannot tell which were used.
func (m *Mesh) ForgetInvites() error {
	m.invites.mu.Lock()
	defer m.invites.mu.Unlock()
	var changes []journal.Change
	err := m.journal.Read(func(s *journal.Snapshot) error {
		for key := range journal.Each[savedInvite](s, inviteTable, "") {
			changes = append(changes, inviteTable.Delete(key))
		}
		return nil
	})
	for chunk := range slices.Chunk(changes, journal.MaxRecords) {
		err = errors.Join(err, m.journal.Append(nil, chunk...))
	}
	return err
}
