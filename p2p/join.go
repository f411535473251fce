package p2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

type joinRequest struct {
	Secret [32]byte `cbor:"1,keyasint"`
	Name   string   `cbor:"2,keyasint"`
	URL    string   `cbor:"3,keyasint,omitempty"`
}

type joinAnswer struct {
	Refusal    string   `cbor:"1,keyasint,omitempty"`
	Genesis    []byte   `cbor:"2,keyasint,omitempty"`
	Name       string   `cbor:"3,keyasint,omitempty"`
	Statements [][]byte `cbor:"4,keyasint,omitempty"`
	Roots      [][]byte `cbor:"5,keyasint,omitempty"`
}

// Welcome is what a new member needs to open its journal and find the mesh.
type Welcome struct {
	Genesis  journal.Genesis
	Name     string   // the one that it was admitted under
	Contacts [][]byte // for [Options]
	Roots    [][]byte // for [journal.Options]
}

// Join has the inviter admit the node with the given key. If the answer is
// lost, the same key can use the same invite again.
func Join(ctx context.Context, key *identity.PrivateKey, invite Invite, name, url string) (_ Welcome, err error) {
	if err := journal.CheckLabel(name, url); err != nil {
		return Welcome{}, err
	}
	h, err := newHost(key, nil, nil)
	if err != nil {
		return Welcome{}, err
	}
	defer func() { err = errors.Join(err, h.Close()) }()

	dialling, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	if err := h.Connect(dialling, invite.Inviter); err != nil {
		if time.Now().After(invite.ExpiresAt) {
			return Welcome{}, fmt.Errorf("the invite expired at %s; ask for another", invite.ExpiresAt.Format(time.RFC3339))
		}
		var tried []string
		for _, f := range failuresOf(invite.Inviter.Addrs, err) {
			tried = append(tried, fmt.Sprintf("%s: %v", f.Address, f.Err))
		}
		return Welcome{}, fmt.Errorf("cannot reach the node that made the invite; check that it is running and that its port is open (%s)", strings.Join(tried, "; "))
	}
	s, err := request(ctx, h, invite.Inviter.ID, joinProtocol, joinRequest{invite.secret, name, url})
	if err != nil {
		return Welcome{}, fmt.Errorf("asking to join: %w", err)
	}
	answer, err := receive[joinAnswer](s, maxAnswer)
	s.finish(err)
	if err != nil {
		return Welcome{}, fmt.Errorf("the inviter did not answer; try again: %w", err)
	}
	w, err := answer.welcome(invite.Mesh, h.ID())
	if err != nil {
		return Welcome{}, err
	}
	return w, w.checkRoots(invite.root)
}

// checkRoots requires a valid chain that has the root which the invite names, if any.
func (w Welcome) checkRoots(named root.ID) error {
	chain := w.Genesis.NoRoots()
	for _, raw := range w.Roots {
		r, err := root.Parse(raw)
		if err == nil {
			err = chain.Check(r)
		}
		if err != nil {
			return fmt.Errorf("the inviter sent a bad root: %w", err)
		}
		chain = chain.With(r)
	}
	if named != (root.ID{}) && !chain.Has(named) {
		return errors.New("the inviter does not have the root that the invite names, so its key may have been stolen")
	}
	return nil
}

func (a joinAnswer) welcome(mesh journal.MeshID, self peer.ID) (Welcome, error) {
	if a.Refusal != "" {
		return Welcome{}, fmt.Errorf("the inviter refused: %s", usertext.Printable(fmt.Sprintf("%.300s", a.Refusal)))
	}
	genesis, err := journal.ParseGenesis(a.Genesis)
	if err != nil {
		return Welcome{}, err
	}
	if genesis.MeshID() != mesh {
		return Welcome{}, errors.New("the inviter answered for another mesh than the invite names")
	}
	w := Welcome{Genesis: genesis, Name: a.Name, Roots: a.Roots}
	for _, raw := range a.Statements {
		s, err := parseStatement(mesh, raw)
		if err != nil {
			return Welcome{}, fmt.Errorf("the inviter sent a bad statement: %w", err)
		}
		if s.Origin != self {
			w.Contacts = append(w.Contacts, raw)
		}
	}
	return w, journal.CheckLabel(a.Name, "")
}

func (m *Mesh) serveJoin(raw network.Stream) {
	if !m.invites.attempts.Allow() {
		_ = raw.Reset()
		return
	}
	s := wrap(m.ctx, raw)
	req, err := receive[joinRequest](s, maxRequest)
	if err != nil {
		s.finish(err)
		return
	}
	from := raw.Conn().RemotePeer()
	answer, err := m.admit(from, req)
	if err != nil {
		m.log.Info("refused a join", "peer", from, "error", err)
		answer = joinAnswer{Refusal: err.Error()}
	}
	s.finish(s.send(answer))
}

// admit uses up the invite in the same transaction that admits the joiner, so
// a joiner that is refused, say for its name, can try the invite again.
func (m *Mesh) admit(id peer.ID, req joinRequest) (joinAnswer, error) {
	m.invites.mu.Lock()
	defer m.invites.mu.Unlock()
	var invite savedInvite
	var known bool
	if err := m.journal.Read(func(s *journal.Snapshot) error {
		invite, known = journal.Get[savedInvite](s, inviteTable, inviteKey(req.Secret))
		return nil
	}); err != nil {
		return joinAnswer{}, err
	}
	switch {
	case !known || invite.expired(m.timing.now()):
		return joinAnswer{}, errors.New("the invite has expired or is unknown; ask for another")
	case invite.UsedBy != nil && peer.ID(invite.UsedBy) != id:
		return joinAnswer{}, errors.New("the invite has already been used; ask for another")
	case invite.UsedBy != nil || invite.Requester == "": // an admitted node may ask again, if the answer was lost
	case m.invites.checkRequester == nil:
		return joinAnswer{}, errors.New("it is still starting; try again")
	case m.invites.checkRequester(invite.Requester) != nil:
		return joinAnswer{}, errors.New("the API key that made the invite has been revoked or has expired; ask for another")
	}
	invite.UsedBy = []byte(id)
	err := m.journal.Admit(id, cmp.Or(invite.Name, req.Name), cmp.Or(invite.URL, req.URL), inviteTable.Put(inviteKey(req.Secret), invite))
	if err != nil {
		return joinAnswer{}, err
	}
	own, v, err := m.signer.newStatement()
	if err != nil {
		return joinAnswer{}, err
	}
	member, _ := v.Member(id)
	m.log.Info("admitted a member", "name", member.Name, "peer", id)
	return joinAnswer{
		Genesis: m.journal.Genesis().Bytes(), Name: member.Name, Statements: append(m.statements.all(), own),
		Roots: v.Roots().Bytes(),
	}, nil
}
