package root_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
	"github.com/idmesh/idmesh/p2p/root"
)

var (
	sign, rekey = blocktest.SignRoot, blocktest.Rekey
	none        = blocktest.NoRoots
	one         = none.With(blocktest.FirstRoot)
	toB         = blocktest.Handover(one, "B", nil, nil)
	two         = one.With(sign(toB, "k1 k3"))
)

func changed(b root.Body, change func(*root.Body)) root.Body {
	change(&b)
	return b
}

func wantRefusal(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || err != nil && !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %v with %q", err, kind, text)
	}
}

func TestWhichRootIsNext(t *testing.T) {
	for name, c := range map[string]struct {
		chain   root.Chain
		body    root.Body
		signers string
		want    error
		text    string
	}{
		"the first":                    {none, rekey(none, "k1 k2 k3"), "F k2 k3", nil, ""},
		"a first without the founder":  {none, rekey(none, "k1 k2 k3"), "k1 k2 k3", root.ErrSignatures, "founder"},
		"a first by the founder alone": {none, rekey(none, "k1 k2 k3"), "F k1", root.ErrSignatures, "too few"},
		"a first with another founder": {none, changed(rekey(none, "k1 k2"), func(b *root.Body) { b.Founder = toB.Founder }), "F B k1 k2", root.ErrInvalid, "genesis"},
		"a handover":                   {one, toB, "k2 k3", nil, ""},
		"one key and strangers":        {one, toB, "k1 F B x", root.ErrSignatures, "2 of the present root's keys must sign and 1 did"},
		"new keys":                     {one, rekey(one, "k1 n2 n3"), "k1 k2 n3", nil, ""},
		"new keys that do not sign":    {one, rekey(one, "k1 n2 n3"), "k1 k2 k3", root.ErrSignatures, "the new root's"},
		"new keys alone":               {one, rekey(one, "k1 n2 n3"), "k1 n2 n3", root.ErrSignatures, "the present root's"},
		"a higher threshold, unmet":    {one, changed(one.Next(), func(b *root.Body) { b.Threshold = 3 }), "k1 k2", root.ErrSignatures, "the new root's"},
		"another mesh's":               {one, changed(toB, func(b *root.Body) { b.Mesh[0]++ }), "k1 k2", root.ErrInvalid, "for the mesh"},
		"an earlier one":               {two, rekey(one, "k1 k2"), "k1 k2", root.ErrNotNext, "already at root 2"},
		"one too far ahead":            {one, rekey(two, "k1 k2"), "k1 k2", root.ErrNotNext, "yet to see root 2"},
		"one after a rival":            {one, changed(toB, func(b *root.Body) { b.Previous[0]++ }), "k1 k2", root.ErrNotNext, "not accepted"},
		"a new founder with no cut":    {one, changed(toB, func(b *root.Body) { b.Handover = nil }), "k1 k2", root.ErrInvalid, "handover"},
	} {
		t.Run(name, func(t *testing.T) {
			r, err := root.Parse(sign(c.body, c.signers).Bytes())
			if err != nil {
				t.Fatal(err)
			}
			wantRefusal(t, c.chain.Check(r), c.want, c.text)
			if accepted := c.chain.With(r).Has(r.ID()); accepted != (c.want == nil) {
				t.Errorf("accepted is %v", accepted)
			}
		})
	}
}

func TestBadSignatures(t *testing.T) {
	k1 := identitytest.Key("k1")
	for text, second := range map[string]root.Signature{
		"repeated":     toB.Sign(k1),
		"another mesh": changed(toB, func(b *root.Body) { b.Mesh[0]++ }).Sign(identitytest.Key("k2")),
		"another root": blocktest.FirstRoot.Sign(identitytest.Key("k2")),
		"Ed25519":      {Key: identity.GenerateKey(identity.Secp256k1).Public()},
		"not by":       {},
	} {
		_, err := root.New(toB, toB.Sign(k1), second)
		wantRefusal(t, err, root.ErrSignatures, text)
	}
}

func TestRivalsAreKeptOnceEachAndBounded(t *testing.T) {
	chain := two.With(sign(blocktest.FirstRoot.Body, "F k2 k3")) // the same root, signed by others
	if len(chain.Rivals) != 0 {
		t.Fatal("a root is its own rival")
	}
	for i := range 10 {
		keys := fmt.Sprint("t x", i)
		rival := sign(rekey(none, keys), "F "+keys)
		chain = chain.With(rival).With(rival).With(sign(rekey(none.With(rival), "t u"), keys+" u"))
		if len(chain.Rivals) != min(i+1, 4) || !slices.Equal(chain.Accepted, two.Accepted) {
			t.Fatalf("after %d there are %d rivals and %d roots", i+1, len(chain.Rivals), len(chain.Accepted))
		}
	}
}

func TestProposalShowsOnlyTheRootThatItFollows(t *testing.T) {
	body, follows := root.Proposal{Root: sign(toB, ""), Follows: &blocktest.FirstRoot.Body}.Bodies()
	p, err := root.ParseProposal(body, follows, sign(toB, "k1").Signatures)
	if err != nil || p.Complete() || p.CheckSigner(identitytest.Key("k2").Public()) != nil {
		t.Fatalf("a good proposal with one signature gave %v", err)
	}
	for _, word := range []string{"k1", "F"} {
		if p.CheckSigner(identitytest.Key(word).Public()) == nil {
			t.Errorf("%s may sign", word)
		}
	}
	for _, other := range [][]byte{nil, body, block.Encode(rekey(none, "t u"))} {
		_, err := root.ParseProposal(body, other, nil)
		wantRefusal(t, err, root.ErrInvalid, "does not hold the root")
	}
}

func TestLargestRootFitsItsLimit(t *testing.T) {
	b := toB
	heads := slices.Repeat([]block.Head{{Height: 1<<64 - 1}}, block.MaxHeads)
	b.Handover = &root.Handover{Cut: heads, Start: heads, Name: strings.Repeat("n", 63), URL: "https://" + strings.Repeat("u", 248), Revision: 1<<64 - 1}
	var words []string
	for i := range 2 * root.MaxKeys {
		words = append(words, fmt.Sprint(i))
	}
	b.Keys = blocktest.Keys(strings.Join(words[:root.MaxKeys], " "))
	if size := len(sign(b, strings.Join(words, " ")).Bytes()); size > root.MaxSize {
		t.Errorf("it takes %d bytes", size)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(two.Newest().Bytes())
	f.Fuzz(func(t *testing.T, raw []byte) {
		if r, err := root.Parse(raw); err == nil && !slices.Equal(r.Bytes(), raw) {
			t.Error("a root has two encodings")
		}
	})
}
