package journal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// Which root came first at a position is the one thing about the mesh that does not
// follow from its blocks. So the roots are kept in the node's own tables, which
// outlive the index and go into backups.
const (
	acceptedRootsTable Table = "roots"       // by number
	rivalRootsTable    Table = "rival-roots" // by id
	seenRivalsTable    Table = "seen-rivals" // the ids of those that an admin has acknowledged
)

// NoRoots returns the chain of a node that has accepted none.
func (g Genesis) NoRoots() root.Chain {
	return root.Chain{Mesh: g.signed.MeshID(), FirstFounder: g.Founder()}
}

// Roots returns those that this node has accepted, and their rivals.
func (v *View) Roots() root.Chain { return v.roots }

// Founder returns the member that has the founder's powers now.
func (v *View) Founder() peer.ID { return v.members.Founder }

// LacksHandover reports whether a root names a block that is not held. Until it is,
// a deposed founder's forks below that block still count.
func (v *View) LacksHandover() bool { return v.members.LacksHandover }

// NeedsUpgrade reports whether the founder or a steward has said something critical
// about the whole mesh that this program cannot read.
func (v *View) NeedsUpgrade() bool { return v.members.NeedsUpgrade }

func judgeRoot(record block.Record) indexed {
	r, err := membership.ParseRoot(record)
	if err != nil {
		return indexed{bad: err}
	}
	return indexed{space: spaceRoots, entries: []Entry{{Topic: r.Previous[:], Value: record.Body}}, root: r}
}

// savedRoots reads the tables. If a repair has lost a root, the chain ends before it
// until it is found again.
func (s *Snapshot) savedRoots(g Genesis) root.Chain {
	chain := g.NoRoots()
	for _, table := range []Table{acceptedRootsTable, rivalRootsTable} {
		for _, raw := range Each[[]byte](s, table, "") {
			if r, err := root.Parse(raw); err != nil {
				s.Fail(err)
			} else if table == acceptedRootsTable || r.Number <= uint64(len(chain.Accepted)) {
				chain = chain.With(r)
			}
		}
	}
	return chain
}

// loggedAfter returns the roots in the logs that follow the newest of a chain, in
// order of arrival.
func (s *Snapshot) loggedAfter(chain root.Chain) (roots []*root.Root) {
	previous := chain.Next().Previous
	for f := range s.facts(spaceRoots, previous[:], 0) {
		if r, err := root.Parse(f.Value); err != nil {
			s.Fail(err)
		} else {
			roots = append(roots, r)
		}
	}
	return roots
}

// withRoots returns a chain after some roots have been found. Each that is accepted
// may let in others, which reached the logs before it.
func (s *Snapshot) withRoots(chain root.Chain, found []*root.Root) root.Chain {
	for _, r := range found {
		before := len(chain.Accepted)
		if chain = chain.With(r); len(chain.Accepted) > before {
			chain = s.withRoots(chain, s.loggedAfter(chain))
		}
	}
	return chain
}

func (b *batch) findRoots(in *Block) {
	for _, r := range in.records {
		if r.root != nil {
			b.foundRoots = append(b.foundRoots, r.root)
		}
	}
}

// acceptRoots applies the roots that the commit has brought, and saves them with it.
func (b *batch) acceptRoots() {
	if len(b.foundRoots) == 0 {
		return
	}
	before := b.roots
	b.roots = b.withRoots(before, b.foundRoots)
	save := func(t Table, key string, r *root.Root) {
		b.addChange(t.Put(key, r.Bytes()))
		b.needsMembers = true
		b.stamp(markMembers)
	}
	for _, r := range b.roots.Accepted[len(before.Accepted):] {
		save(acceptedRootsTable, fmt.Sprintf("%04d", r.Number), r)
	}
	for _, r := range b.roots.Rivals[len(before.Rivals):] {
		save(rivalRootsTable, r.ID().String(), r)
	}
}

// AddRoots takes roots that were found outside any block, oldest first, and returns
// once what came of them is on disk. It passes over those that are not valid here.
func (j *Journal) AddRoots(roots ...*root.Root) error {
	chain := j.View().roots
	isNews := func(r *root.Root) bool {
		after := chain.With(r)
		return len(after.Accepted) > len(chain.Accepted) || len(after.Rivals) > len(chain.Rivals)
	}
	if !slices.ContainsFunc(roots, isNews) {
		return nil
	}
	return j.submit(&request{roots: roots, cost: len(roots) * root.MaxSize, done: make(chan struct{})})
}

// resumeRoots takes the roots of [Options], and then any that the logs have and the
// tables lack: after a crash or a repair, or if an older release stored the blocks.
func (j *Journal) resumeRoots(given [][]byte) error {
	var roots []*root.Root
	for _, raw := range given {
		r, err := root.Parse(raw)
		if err != nil {
			return fmt.Errorf("a root that this node has kept outside its journal: %w", err)
		}
		roots = append(roots, r)
	}
	if err := j.Read(func(s *Snapshot) error {
		roots = append(roots, s.loggedAfter(s.roots)...)
		return nil
	}); err != nil {
		return named(err)
	}
	return j.AddRoots(roots...)
}

// RivalRoot is a valid root for a position at which this node had accepted another.
type RivalRoot struct {
	*root.Root
	Acknowledged bool // by [Journal.AcknowledgeRivals]
}

// Rivals returns the evidence that someone has signed two roots for one position.
func (j *Journal) Rivals() (rivals []RivalRoot, err error) {
	err = j.Read(func(s *Snapshot) error {
		for _, r := range s.roots.Rivals {
			seen, _ := Get[bool](s, seenRivalsTable, r.ID().String())
			rivals = append(rivals, RivalRoot{r, seen})
		}
		return nil
	})
	return rivals, err
}

// AcknowledgeRivals notes that an admin has seen the present rivals. They are still kept.
func (j *Journal) AcknowledgeRivals() error {
	var changes []Change
	for _, r := range j.View().roots.Rivals {
		changes = append(changes, seenRivalsTable.Put(r.ID().String(), true))
	}
	return j.Append(nil, changes...)
}

// SubmitRoot accepts a root as the next, and publishes it. The founder adds its own
// signature to the first. Submitting the newest root again is no error, and finishes
// what a crash has interrupted.
func (j *Journal) SubmitRoot(r *root.Root) (err error) {
	j.governing.Lock()
	defer j.governing.Unlock()
	if r, err = j.completeRoot(r); err != nil {
		return err
	}
	if !j.View().IsMember(j.self) { // it cannot write, unless this root brings it back
		if err := j.AddRoots(r); err != nil {
			return err
		}
	}
	var records []Record
	if err := j.Read(func(s *Snapshot) error {
		same := func(logged *root.Root) bool { return logged.ID() == r.ID() }
		if !s.roots.Has(r.ID()) || !slices.ContainsFunc(s.loggedAfter(s.roots.Before(r.Number)), same) {
			records = append(records, publicRecord(membership.RootRecord(r)))
		}
		if r.Number == 1 {
			records = append(records, fenceRecords(s.unfenced(j.self)...)...)
		}
		return nil
	}); err != nil {
		return err
	}
	// A node that is still out passes the root on through the gate.
	if err := j.Append(records); err != nil && !errors.Is(err, ErrNotMember) {
		return err
	}
	if !j.View().roots.Has(r.ID()) {
		return fmt.Errorf("%w: another root %d arrived at the same moment", root.ErrNotNext, r.Number)
	}
	return nil
}

// CheckRoot returns the refusal that [Journal.SubmitRoot] would give, and changes nothing.
func (j *Journal) CheckRoot(r *root.Root) error {
	_, err := j.completeRoot(r)
	return err
}

func (j *Journal) completeRoot(r *root.Root) (_ *root.Root, err error) {
	chain := j.View().roots
	if newest := chain.Newest(); newest != nil && newest.ID() == r.ID() {
		chain = chain.Before(r.Number)
	}
	if err := chain.CheckPlace(r.Body); err != nil {
		return nil, err
	}
	if r.Number == 1 && j.self != chain.FirstFounder {
		return nil, errFirstRoot
	}
	if r.Number == 1 && !r.SignedBy(j.key.Public()) {
		if r, err = r.With(r.Sign(j.key)); err != nil {
			return nil, err
		}
	}
	return r, chain.Check(r)
}

var errFirstRoot = fmt.Errorf("%w: the first root is proposed and submitted at the founder", ErrNoAuthority)
