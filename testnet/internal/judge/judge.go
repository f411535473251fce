// Package judge compares a running node's answers with those that the reference
// evaluator derives from the blocks in the node's own backup.
package judge

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/node/client"
)

const (
	// askers is how many questions a node is asked at once.
	askers = 8
	// sampleSize is how many keys [Judge.CheckStillRevoked] asks about.
	sampleSize = 20
)

// ErrMoved is the error of [Judge.Audit] if the node has taken or written a block
// meanwhile. Its answers then prove nothing.
var ErrMoved = errors.New("the node's records changed while it was judged")

// Judge judges the nodes of one mesh. It is for one goroutine.
type Judge struct {
	genesis []byte
	asked   atomic.Int64

	// The latest verdict is kept, since nodes that agree mostly hold the same blocks.
	latest     *Verdict
	latestHash blockSetHash
}

// Verdict is what a node that holds certain blocks must answer.
type Verdict struct {
	mesh    *reference.Mesh
	revoked []string // did:keys
}

// New returns a judge for the mesh with this genesis.
func New(genesis []byte) *Judge { return &Judge{genesis: genesis} }

// Asked returns how many questions nodes have been asked.
func (j *Judge) Asked() int64 { return j.asked.Load() }

// Evaluate takes the blocks from a node's backup, which is made without the index.
func (j *Judge) Evaluate(ctx context.Context, api *client.Client) (*Verdict, error) {
	blocks, err := backedUpBlocks(ctx, api)
	if err != nil {
		return nil, err
	}
	if hash := hashOf(blocks); j.latest == nil || hash != j.latestHash {
		mesh, err := reference.Evaluate(j.genesis, blocks, time.Now())
		if err != nil {
			return nil, err
		}
		j.latest, j.latestHash = &Verdict{mesh: mesh}, hash
		for _, did := range slices.Sorted(maps.Keys(mesh.Keys)) {
			if mesh.Keys[did].Status == reference.Revoked {
				j.latest.revoked = append(j.latest.revoked, did)
			}
		}
	}
	return j.latest, nil
}

// Audit evaluates a node's blocks and checks its answers. The keys in also may
// be in no counting block, and then the node must not know them.
func (j *Judge) Audit(ctx context.Context, api *client.Client, also []identity.PublicKey) (*Verdict, error) {
	before, err := api.Status(ctx)
	if err != nil {
		return nil, err
	}
	v, err := j.Evaluate(ctx, api)
	if err != nil {
		return nil, err
	}
	wrong := j.Check(ctx, api, v, also)
	after, err := api.Status(ctx)
	switch want := hex.EncodeToString(v.mesh.Digest[:]); {
	case err != nil:
		return nil, errors.Join(wrong, err)
	case after.Digest != before.Digest:
		return nil, ErrMoved
	case after.Digest != want:
		return nil, errors.Join(wrong, differs("the digest", after.Digest, want))
	}
	return v, wrong
}

// Check asks a node about every member, key, agent and anchor of a verdict.
func (j *Judge) Check(ctx context.Context, api *client.Client, v *Verdict, also []identity.PublicKey) error {
	anchors := map[string]map[reference.Hash]bool{} // by subject, whether each is revoked
	for id, a := range v.mesh.Anchors {
		if anchors[a.Subject] == nil {
			anchors[a.Subject] = map[reference.Hash]bool{}
		}
		anchors[a.Subject][id] = a.Revoked
	}
	keys := maps.Clone(v.mesh.Keys)
	for _, key := range also {
		keys[key.DID()] = v.mesh.Keys[key.DID()]
	}

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(askers)
	ask := func(question func() error) {
		if ctx.Err() == nil {
			j.asked.Add(1)
			group.Go(question)
		}
	}
	ask(func() error { return checkMembers(ctx, api, v.mesh.Members) })
	for did, want := range keys {
		ask(func() error { return checkKey(ctx, api, did, want, anchors[did]) })
	}
	for name, want := range v.mesh.Agents {
		ask(func() error { return checkAgent(ctx, api, name, want) })
	}
	return group.Wait()
}

// CheckStillRevoked asks a node about a sample of the keys that were revoked in an
// earlier verdict on it. Nothing undoes a revocation, so it may run under load.
func (j *Judge) CheckStillRevoked(ctx context.Context, api *client.Client, earlier *Verdict, random *rand.Rand) error {
	for range min(sampleSize, len(earlier.revoked)) {
		j.asked.Add(1)
		did := earlier.revoked[random.IntN(len(earlier.revoked))]
		found, err := api.Resolve(ctx, did, 0)
		if err != nil {
			return fmt.Errorf("resolving the revoked key %s: %w", did, err)
		}
		if found.Status != identity.Revoked {
			return differs("the key "+did, found.Status, reference.Revoked)
		}
	}
	return nil
}
