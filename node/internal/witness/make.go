package witness

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/receipt"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Request asks for a receipt.
type Request struct {
	Query     identity.Query
	Message   *receipt.Digest
	Witnesses int  // other members who must sign too
	Keyed     bool // the caller has an API key
}

// Make returns a statement about the key that a query names, with this node's signature
// and then exactly as many more as were asked for.
func (w *Witness) Make(ctx context.Context, r Request) (receipt.Statement, []receipt.Signature, error) {
	allowance := w.strangers
	if r.Keyed {
		allowance = w.keyed
	}
	if !allowance.Allow() {
		return receipt.Statement{}, nil, fmt.Errorf("%w: the limit is %d a second with an API key, and %d without", ErrTooMany, keyedRate, strangerRate)
	}
	s, err := w.statementAbout(ctx, r.Query)
	if err != nil {
		return s, nil, err
	}
	s.Message = r.Message
	own, err := w.sign(ctx, s)
	if err != nil {
		return s, nil, err
	}
	others, err := w.collect(ctx, s, r.Witnesses)
	return s, append([]receipt.Signature{{Member: w.Journal.Self(), Bytes: own}}, others...), err
}

// statementAbout names the first agent for which the key is good, if it has several.
func (w *Witness) statementAbout(ctx context.Context, q identity.Query) (receipt.Statement, error) {
	found, err := w.Registry.Resolve(ctx, q, registry.AnyAge)
	if err != nil {
		return receipt.Statement{}, err
	}
	for _, a := range found.Agents {
		if a.Standing(found.Key) == identity.Active {
			return receipt.Statement{
				Mesh: w.MeshID, Key: found.Key, Agent: a.ID, Home: a.Home.ID, Handle: a.Handle, Time: w.Now().UTC().Truncate(time.Second),
			}, nil
		}
	}
	return receipt.Statement{}, fmt.Errorf("%w, and its status is %s", ErrNotActive, found.Status)
}

// collect asks the connected members, in random order, until need of them have signed.
func (w *Witness) collect(ctx context.Context, s receipt.Statement, need int) (signatures []receipt.Signature, _ error) {
	members := slices.DeleteFunc(slices.Clone(w.Journal.View().Members()), func(m journal.Member) bool {
		return m.Role == journal.RoleEjected || !w.Mesh.Peer(m.ID).Connected
	})
	if len(members) < need {
		return nil, fmt.Errorf("%w: %d were asked for, and this node is connected to %d other members", ErrTooFew, need, len(members))
	}
	if need == 0 {
		return nil, nil
	}
	rand.Shuffle(len(members), func(i, k int) { members[i], members[k] = members[k], members[i] })
	ctx, cancel := context.WithTimeout(ctx, collectTimeout)
	var asking sync.WaitGroup
	defer asking.Wait()
	defer cancel()
	select {
	case w.collecting <- struct{}{}:
		defer func() { <-w.collecting }()
	case <-ctx.Done():
		return nil, ErrTooMany
	}
	type answer struct {
		signature receipt.Signature
		err       error
	}
	answers := make(chan answer, len(members))
	var refusals []string
	for asked := 0; len(signatures) < need; {
		for ; asked < min(len(members), need+spareWitnesses+len(refusals)); asked++ {
			m := members[asked]
			asking.Go(func() {
				signature, err := w.ask(ctx, m, s)
				answers <- answer{signature, err}
			})
		}
		a := <-answers
		if a.err == nil {
			signatures = append(signatures, a.signature)
		} else if refusals = append(refusals, a.err.Error()); len(members)-len(refusals) < need {
			return nil, fmt.Errorf("%w: %d were asked for, and %d of the %d connected members did not sign: %s",
				ErrTooFew, need, len(refusals), len(members), strings.Join(refusals, "; "))
		}
	}
	return signatures, nil
}

func (w *Witness) ask(ctx context.Context, m journal.Member, s receipt.Statement) (receipt.Signature, error) {
	raw, err := w.Mesh.AskWitness(ctx, m.ID, s.Text())
	signature := receipt.Signature{Member: m.ID, Bytes: raw}
	switch {
	case err != nil && ctx.Err() != nil:
		err = fmt.Errorf("it did not answer within %s", collectTimeout)
	case err == nil && !signature.Of(s):
		err = errors.New("its signature is bad")
	case err == nil:
		return signature, nil
	}
	return signature, fmt.Errorf("%s: %w", m.Name, err)
}
