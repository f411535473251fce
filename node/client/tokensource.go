package client

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

const (
	// renewalPause is the least time between two attempts to replace a token that is still good.
	renewalPause = time.Second
	// newKeyAge is how long after its making a key may still be unknown to another member.
	newKeyAge = time.Minute
)

// TokenSource returns access tokens for one of node's services, until ctx ends. node may
// be the agent's own. The source is safe for concurrent use. It keeps a token until two
// thirds of its life have passed, and for the rest of it if the node is out of reach.
//
// A token ends with the key that asked for it, so the source looks at the key files at
// every call. Give it to an [oauth2.Transport]. [oauth2.NewClient] would put a cache in
// front of it, which goes on sending the old token after a rotation.
func (a *Agent) TokenSource(ctx context.Context, node *Client, r TokenRequest) oauth2.TokenSource {
	return &tokenSource{ctx: ctx, agent: a, node: node, request: r}
}

type tokenSource struct {
	ctx     context.Context // oauth2.TokenSource takes none
	agent   *Agent
	node    *Client
	request TokenRequest

	renewing sync.Mutex
	kept     atomic.Pointer[keptToken]
}

type keptToken struct {
	token   *oauth2.Token
	key     identity.PublicKey
	renewAt time.Time
}

func (k *keptToken) isLive() bool { return k != nil && time.Now().Before(k.token.Expiry) }

func (k *keptToken) isFor(key datedKey) bool { return k.isLive() && k.key == key.Public() }

func (k *keptToken) isFresh(key datedKey) bool { return k.isFor(key) && time.Now().Before(k.renewAt) }

type datedKey struct {
	*identity.PrivateKey
	made time.Time
}

// key waits for any rotation that is under way, since that holds the files' lock.
func (s *tokenSource) key() (datedKey, error) {
	return withKey(s.agent, func(user *keyring.User, key *identity.PrivateKey) (datedKey, error) {
		return datedKey{key, user.CreatedAt()}, user.CheckAge(time.Now())
	})
}

func (s *tokenSource) Token() (*oauth2.Token, error) {
	key, err := s.key()
	if err != nil {
		return nil, err
	}
	switch kept := s.kept.Load(); {
	case kept.isFresh(key):
		return kept.token, nil
	case !kept.isFor(key):
		s.renewing.Lock()
	case !s.renewing.TryLock(): // another caller is renewing it, and this one need not wait
		return kept.token, nil
	}
	defer s.renewing.Unlock()
	return s.renew(key)
}

func (s *tokenSource) renew(key datedKey) (*oauth2.Token, error) {
	kept := s.kept.Load()
	if kept.isFresh(key) {
		return kept.token, nil
	}
	fresh, err := s.fetchAcrossRotation(key)
	if err != nil && kept.isLive() && !isFinal(err) {
		fresh, err = &keptToken{kept.token, key.Public(), time.Now().Add(renewalPause)}, nil
	}
	if s.kept.Store(fresh); err != nil {
		return nil, err
	}
	return fresh.token, nil
}

// isFinal tells a node's no from its failure to answer.
func isFinal(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.StatusCode < http.StatusInternalServerError && refusal.StatusCode != http.StatusTooManyRequests
}

// fetchAcrossRotation tries again if the node's view of the key differs from that of the
// files only because of a rotation: one that ended after the key was read, or one that
// has not reached the node yet.
func (s *tokenSource) fetchAcrossRotation(key datedKey) (*keptToken, error) {
	for askedMesh := false; ; {
		fresh, refusal := s.fetch(key)
		if e, ok := errors.AsType[*Error](refusal); !ok || e.Code != "invalid_client" {
			return fresh, refusal
		}
		switch present, err := s.key(); {
		case err != nil:
			return nil, err
		case present.Public() != key.Public():
			key, askedMesh = present, false
		case askedMesh || time.Since(key.made) > newKeyAge || !s.awaitNews(key.Public()):
			return nil, refusal
		default:
			askedMesh = true
		}
	}
}

// awaitNews reports whether the node may know by now that a key is active. Unlike the
// token endpoint, a look-up makes it ask its peers about a key that it does not know.
func (s *tokenSource) awaitNews(key identity.PublicKey) bool {
	found, err := s.node.Resolve(s.ctx, key.DID(), 0)
	if err == nil || isNotFound(err) {
		return found.Status == identity.Active
	}
	// Its reads may be private, and then only time helps.
	select {
	case <-time.After(renewalPause):
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *tokenSource) fetch(key datedKey) (*keptToken, error) {
	// The node counts from a whole second, which may have all but passed.
	asked := time.Now().Truncate(time.Second)
	answer, err := s.node.AccessToken(s.ctx, key.PrivateKey, s.request)
	if err != nil {
		return nil, err
	}
	life := time.Duration(answer.ExpiresIn) * time.Second
	token := &oauth2.Token{AccessToken: answer.Token, TokenType: answer.Type, Expiry: asked.Add(life), ExpiresIn: answer.ExpiresIn}
	return &keptToken{token.WithExtra(map[string]any{"scope": answer.Scope}), key.Public(), asked.Add(max(life*2/3, renewalPause))}, nil
}
