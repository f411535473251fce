package journal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

var (
	firstRoot = blocktest.FirstRoot
	rivalRoot = blocktest.SignRoot(blocktest.Rekey(blocktest.NoRoots, "t1 t2"), "F t1 t2")
)

func setRoot(r *root.Root) Record { return publicRecord(membership.RootRecord(r)) }

func wantRoots(t *testing.T, j *Journal, accepted, rivals []*root.Root) {
	t.Helper()
	same := func(a, b *root.Root) bool { return a.ID() == b.ID() }
	if got := j.View().Roots(); !slices.EqualFunc(got.Accepted, accepted, same) || !slices.EqualFunc(got.Rivals, rivals, same) {
		t.Fatalf("it has %d roots and %d rivals, or other ones; want %d and %d", len(got.Accepted), len(got.Rivals), len(accepted), len(rivals))
	}
}

// The logs hold only the rival, so a node that went by them would change sides.
func TestFirstAcceptedRootOutlivesTheIndexABackupAndARepair(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "A")
	j := openWith(t, o)
	must(t, j.AddRoots(firstRoot))
	deliver(t, j, chain("F", setRoot(rivalRoot))...)
	must(t, j.AcknowledgeRivals())
	var backup bytes.Buffer
	must(t, errors.Join(j.Backup(&backup), j.Close(), os.RemoveAll(filepath.Join(o.Dir, "index"))))

	restored, repaired := optionsFor(filepath.Join(t.TempDir(), "journal"), "A"), optionsFor(t.TempDir(), "A")
	_, err := Salvage(t.Context(), o.Dir, repaired)
	must(t, errors.Join(err, Restore(restored.Dir, &backup)))
	for _, o := range []Options{o, restored, repaired} {
		j = openWith(t, o)
		wantRoots(t, j, []*root.Root{firstRoot}, []*root.Root{rivalRoot})
		if rivals, err := j.Rivals(); err != nil || !rivals[0].Acknowledged {
			t.Errorf("the acknowledgement is lost: %v", err)
		}
	}
}

func TestRootsOfTheInviterComeFirst(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "A")
	o.Roots = [][]byte{firstRoot.Bytes()}
	j := openWith(t, o)
	deliver(t, j, chain("F", setRoot(rivalRoot))...)
	wantRoots(t, j, []*root.Root{firstRoot}, []*root.Root{rivalRoot})
}

// A crash can leave a block on disk without the tables' share of its commit.
func TestRootInTheLogsIsTakenAtTheStart(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "A")
	j := openWith(t, o)
	second := blocktest.SignRoot(blocktest.Handover(blocktest.NoRoots.With(firstRoot), "B", nil, nil), "k1 k2")
	deliver(t, j, chain("X", setRoot(second), setRoot(firstRoot))...) // out of order, and in an outsider's log
	wantRoots(t, j, []*root.Root{firstRoot, second}, nil)
	must(t, j.Append(nil, acceptedRootsTable.Delete("0001"), acceptedRootsTable.Delete("0002")))
	must(t, j.Close())

	j = openWith(t, o)
	if wantRoots(t, j, []*root.Root{firstRoot, second}, nil); j.View().Founder() != idOf("B") {
		t.Error("B is not the founder")
	}
}

func TestEveryMemberIsFenced(t *testing.T) {
	t.Parallel()
	j := open(t, "F")
	unfenced := func() (count int) {
		must(t, j.Read(func(s *Snapshot) error {
			count = len(s.unfenced(j.Self()))
			return nil
		}))
		return count
	}
	for _, name := range []string{"A", "B", "C", "D", "E", "G", "H", "S"} {
		must(t, j.Admit(idOf(name), name, ""))
	}
	must(t, j.Promote(idOf("S")))
	must(t, j.FenceMembers())
	before := j.View().Log(j.Self())
	if unfenced() != 9 {
		t.Fatal("a mesh with no root has fences")
	}
	for range 2 {
		must(t, j.SubmitRoot(blocktest.SignRoot(firstRoot.Body, "k1 k2")))
	}
	if got := j.View().Log(j.Self()); unfenced() != 0 || got.Records != before.Records+3 || got.Height() != before.Height()+1 {
		t.Fatalf("the root and two fences should be one block, but the log went from %+v to %+v", before, got)
	}
	if must(t, j.Admit(idOf("N"), "N", "")); unfenced() != 0 {
		t.Error("a later admission has no fence")
	}
	deliver(t, j, chain("S", admit("O", j.View().members.ByID[idOf("S")].Appointments[0]))...)
	if must(t, j.FenceMembers()); unfenced() != 0 || !j.View().IsMember(idOf("O")) {
		t.Error("a steward's admission has no fence")
	}
}

func TestEjectedNodeProposesAndSubmitsItsWayBack(t *testing.T) {
	t.Parallel()
	f := chain("F", admit("A", 0), admit("B", 0), setRoot(firstRoot), rename("B", "stolen", 0), admit("T", 0), eject("A", 0), eject("B", 0))
	j := open(t, "A")
	deliver(t, j, f...)
	p, changes, err := j.ProposeRoot(RootChange{Founder: "B", Cut: Cut{Height: new(uint64(3))}})
	if must(t, err); len(changes) != 4 || p.Handover.Name != "B" || !slices.Equal(p.Handover.Cut, []block.Head{f[2].Head()}) {
		t.Fatalf("it proposed %+v, with the changes %+v", p.Handover, changes)
	}
	few, err := p.With(p.Sign(identitytest.Key("k1")))
	must(t, err)
	wantErr(t, j.SubmitRoot(few), root.ErrSignatures)
	wantRoots(t, j, []*root.Root{firstRoot}, nil)

	must(t, j.SubmitRoot(blocktest.SignRoot(p.Body, "k1 k3")))
	for _, c := range changes {
		if got, _ := j.View().Member(c.After.ID); got.Role != c.After.Role || got.Name != c.After.Name {
			t.Errorf("it promised %+v, and gave %+v", c.After, got)
		}
	}
	if v := j.View(); !v.IsMember(j.Self()) || v.IsMember(idOf("T")) || v.Log(j.Self()).Records != 1 {
		t.Error("A is not back with the root in its log, or T is still in")
	}
	wantErr(t, j.SubmitRoot(firstRoot), root.ErrNotNext)
}

// The thief has given B's name to his own node T, and ejected C.
func TestNewFounderIsFoundByItsNameUnderTheCut(t *testing.T) {
	t.Parallel()
	j := open(t, "A")
	deliver(t, j, chain("F", admit("A", 0), admit("B", 0), admit("C", 0), setRoot(firstRoot),
		rename("B", "stolen", 0), admit("T", 0), rename("T", "B", 0), admit("N", 0), eject("C", 0))...)
	beforeTheft := Cut{Height: new(uint64(4))}
	for _, c := range []struct {
		founder string
		cut     Cut
		want    string
		err     error
	}{
		{"b", beforeTheft, "B", nil},
		{"C", beforeTheft, "C", nil},
		{"stolen", beforeTheft, "", ErrUnclearCut},
		{"N", beforeTheft, "", ErrUnclearCut},
		{idOf("N").String(), beforeTheft, "N", nil},
		{"C", Cut{}, "", ErrUnclearCut},
		{idOf("C").String(), Cut{}, "C", nil},
		{"nobody", beforeTheft, "", ErrNoMember},
		{idOf("F").String(), beforeTheft, "", root.ErrInvalid},
	} {
		p, _, err := j.ProposeRoot(RootChange{Founder: c.founder, Cut: c.cut})
		if !errors.Is(err, c.err) {
			t.Errorf("%s: got the error %v, want %v", c.founder, err, c.err)
		} else if err == nil && (p.Founder != idOf(c.want) || p.Handover.Name != c.want) {
			t.Errorf("%s: it proposed %s as %s, want %s", c.founder, p.Founder, p.Handover.Name, idOf(c.want))
		}
	}
}
