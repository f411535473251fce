package identity_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// A history is drawn as steps with spaces between. Keys are capital letters,
// and "_" is the zero key. A step is its name, then in brackets the steps that
// it follows, then a colon and one of:
//
//	+A    registers A
//	A>B   rotates A to B, with a proof by B; A>B? without
//	=B    proves B
//	-AB   force-revokes A and B
//
// The result is drawn as the claims, a bar, and the tips with their keys. After
// a claim, "?" is unproven and "!" is revoked.

const letters = "ABCDEFGH"

var keyOf = func() map[rune]identity.PublicKey {
	keys := map[rune]identity.PublicKey{'_': {}}
	for _, letter := range letters {
		keys[letter] = identitytest.Key(string(letter)).Public()
	}
	return keys
}()

func letterOf(key identity.PublicKey) string {
	for letter, k := range keyOf {
		if k == key {
			return string(letter)
		}
	}
	panic("unknown key")
}

func stepID(name string) (id identity.StepID) {
	copy(id[:], name)
	return id
}

func draw(history string) []identity.Step {
	var steps []identity.Step
	for word := range strings.FieldsSeq(history) {
		head, body, _ := strings.Cut(word, ":")
		names := strings.FieldsFunc(head, func(r rune) bool { return strings.ContainsRune("(,)", r) })
		s := identity.Step{ID: stepID(names[0]), Proven: !strings.HasSuffix(body, "?")}
		for _, name := range names[1:] {
			s.After = append(s.After, stepID(name))
		}
		switch b := []rune(body); b[0] {
		case '+':
			s.Action, s.Key = identity.Register, keyOf[b[1]]
		case '=':
			s.Action, s.Key = identity.Prove, keyOf[b[1]]
		case '-':
			s.Action, s.Proven = identity.ForceRevoke, false
			for _, letter := range b[1:] {
				s.Ends = append(s.Ends, keyOf[letter])
			}
			slices.SortFunc(s.Ends, identity.PublicKey.Compare)
		default:
			s.Action, s.Key, s.Ends = identity.Rotate, keyOf[b[2]], []identity.PublicKey{keyOf[b[0]]}
		}
		steps = append(steps, s)
	}
	return steps
}

func sketch(h identity.History) string {
	var words []string
	for _, c := range h.Claims {
		word := letterOf(c.Key)
		if !c.Proven {
			word += "?"
		}
		if c.Revoked {
			word += "!"
		}
		words = append(words, word)
	}
	words = append(words, "|")
	for _, tip := range h.Tips {
		words = append(words, strings.TrimRight(string(tip.ID[:]), "\x00")+":"+letterOf(tip.Key))
	}
	return strings.Join(words, " ")
}

// checkHistories replays each history forwards, and backwards with repeats.
func checkHistories(t *testing.T, results map[string]string) {
	t.Helper()
	for history, want := range results {
		backwards := slices.Repeat(draw(history), 2)
		slices.Reverse(backwards)
		for _, steps := range [][]identity.Step{draw(history), backwards} {
			if got := sketch(identity.Replay(steps)); got != want {
				t.Errorf("%s\n gives %s\n  want %s", history, got, want)
			}
		}
	}
}

func TestReplayKeepsAStepOnlyWithAllThatItFollows(t *testing.T) {
	checkHistories(t, map[string]string{
		"":                       "|",
		"2(1):A>B":               "|",
		"1:+A 3(2):B>C":          "A | 1:A",
		"1:+A 2(1):C>B 3(2):B>D": "A | 1:A",
		"1:+A 3(1,2):-A":         "A | 1:A",
		"1:+A 2(3):-A 3(2):+B":   "A | 1:A",
		"1:+A 2(1,2):-A":         "A | 1:A",
		"1:+A 2(1):A>B 3(2):B>C": "C B A | 3:C",
		"3:+A 2(3):A>B 1(2):B>C": "C B A | 1:C",
	})
}

func TestReplayRule1Registration(t *testing.T) {
	checkHistories(t, map[string]string{
		"1:+A":                           "A | 1:A",
		"1:+A 2(1):-A 3(2):+B":           "B A! | 3:B",
		"1:+A 2(1):+B":                   "A | 1:A",
		"1:+A 2(1):-A 3(1):-A 4(2,3):+B": "A! | 2:_ 3:_",
		"1:+_":                           "|",
	})
}

func TestReplayRule2Rotation(t *testing.T) {
	checkHistories(t, map[string]string{
		"1:+A 2(1):A>B":           "B A | 2:B",
		"1:+A 2(1):A>B?":          "B? A | 2:B",
		"1:A>B":                   "|",
		"1:+A 2(1):C>B":           "A | 1:A",
		"1:+A 2(1):A>B 3(2):A>C":  "B A | 2:B",
		"1:+A 2(1):-A 3(2):A>B":   "A! | 2:_",
		"1:+A 2(1):=A 3(1,2):A>B": "A | 2:A",
		"1:+A 2(1):A>_ 3(2):+B":   "A | 1:A",
	})
}

func TestReplayRule3Proof(t *testing.T) {
	checkHistories(t, map[string]string{
		"1:+A 2(1):A>B? 3(2):=B":          "B A | 3:B",
		"1:=A":                            "|",
		"1:+A 2(1):A>B? 3(2):=C":          "B? A | 2:B",
		"1:+A 2(1):A>B? 3(2):B>C 4(3):=B": "C B? A | 3:C",
		"1:+A 2(1):A>B? 3(2):-B 4(3):=B":  "B?! A | 3:_",
		"1:+A 2(1):=A 3(1,2):=A":          "A | 2:A",
	})
}

func TestReplayRule4ForceRevocation(t *testing.T) {
	const fork = "1:+A 2(1):A>B 3(1):A>C "
	checkHistories(t, map[string]string{
		"1:+A 2(1):-A":                  "A! | 2:_",
		"1:-":                           "|",
		"1:+A 2(1):-":                   "A | 1:A",
		"1:+A 2(1):-B":                  "A | 1:A",
		"1:+A 2(1):A>B 3(2):-AB":        "B A | 2:B",
		fork + "4(2,3):-BC 5(4):+D":     "D C! B! A | 5:D",
		fork + "4(2,3):-B":              "C B A | 2:B 3:C",
		fork + "4(2):-B":                "C B! A | 3:C 4:_",
		"1:+A 2:+A 3(1,2):-A":           "A! | 3:_",
		"1:+A 2(1):-A 3(1):-A 4(2,3):-": "A! | 4:_",
	})
}

func TestReplayRule5NoKeyReturns(t *testing.T) {
	checkHistories(t, map[string]string{
		"1:+A 2(1):A>A":                         "A | 1:A",
		"1:+A 2(1):A>B 3(2):B>A":                "B A | 2:B",
		"1:+A 2(1):-A 3(2):+A":                  "A! | 2:_",
		"1:+A 2(1):-A 3(2):+B 4(3):B>A":         "B A! | 3:B",
		"1:+A 2:+B 3(2):B>C 4(1,3):-AC 5(4):+B": "C! B A! | 4:_",
		"1:+A 2(1):A>B 3(1):A>C 4(3):C>B":       "C B A | 2:B 4:B", // beside is not before
	})
}

func TestTwoSuccessorsAreBothKept(t *testing.T) {
	for history, want := range map[string]bool{
		"1:+A 2(1):A>B":                     false,
		"1:+A 2(1):A>B 3(1):A>C":            true,
		"1:+A 2(1):A>B 3(1):A>C 4(2):B>D":   true,
		"1:+A 2(1):A>B 3(1):-A":             true,
		"1:+A 2:+B":                         true,
		"1:+A 2(1):A>B 3(1):A>C 4(2,3):-BC": false,
	} {
		if h := identity.Replay(draw(history)); h.InConflict() != want {
			t.Errorf("%s gives %s", history, sketch(h))
		}
	}
}

func TestClaimKeepsTheTimesOfTheStepThatBroughtItsKey(t *testing.T) {
	steps := draw("1:+A 2(1):A>B? 3(2):=B")
	for i := range steps {
		steps[i].Time, steps[i].Expires = time.Unix(int64(i), 0), time.Unix(int64(100+i), 0)
	}
	h := identity.Replay(steps)
	want := identity.Claim{Key: keyOf['B'], Proven: true, Since: steps[1].Time, Expires: steps[1].Expires}
	if got, ok := h.Claim(keyOf['B']); !ok || got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, ok := h.Claim(keyOf['C']); ok {
		t.Errorf("a key that was never there has the claim %+v", got)
	}
}

// randomSteps mostly extends the history properly, and sometimes forks it or
// adds a step that does not fit.
func randomSteps(random *rand.Rand) []identity.Step {
	var steps []identity.Step
	for i := range 1 + random.IntN(12) {
		s := identity.Step{
			ID:  sha256.Sum256(fmt.Append(nil, random.Uint64())),
			Key: keyOf[rune(letters[random.IntN(len(letters))])], Proven: random.IntN(2) == 0, Time: time.Unix(int64(i), 0),
		}
		tips := identity.Replay(steps).Tips
		if i > 0 && random.IntN(4) == 0 {
			earlier := steps[random.IntN(i)]
			tips = []identity.Tip{{ID: earlier.ID, Key: earlier.Key}}
		}
		for _, tip := range tips {
			s.After = append(s.After, tip.ID)
			if !tip.Key.IsZero() && !slices.Contains(s.Ends, tip.Key) {
				s.Ends = append(s.Ends, tip.Key)
			}
		}
		slices.SortFunc(s.Ends, identity.PublicKey.Compare)
		switch choice := random.IntN(8); {
		case len(s.Ends) == 0 || choice == 0:
			s.Action = identity.Register
		case choice <= 2:
			s.Action, s.Key = identity.ForceRevoke, identity.PublicKey{}
		case choice == 3:
			s.Action, s.Key, s.Proven = identity.Prove, s.Ends[0], true
		default:
			s.Action = identity.Rotate
		}
		steps = append(steps, s)
	}
	return steps
}

func TestReplayInAnyOrder(t *testing.T) {
	conflicts, revocations := 0, 0
	for seed := range uint64(1000) {
		random := rand.New(rand.NewPCG(seed, 0))
		steps := randomSteps(random)
		want := identity.Replay(steps)

		arrivals := slices.Concat(steps, steps[random.IntN(len(steps)):])
		random.Shuffle(len(arrivals), func(i, j int) { arrivals[i], arrivals[j] = arrivals[j], arrivals[i] })
		before := slices.Clone(arrivals)
		if got := identity.Replay(arrivals); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(arrivals, before) {
			t.Fatalf("seed %d: the order of arrival matters, or was changed", seed)
		}
		for _, early := range identity.Replay(arrivals[:random.IntN(len(arrivals))]).Claims {
			if late, ok := want.Claim(early.Key); !ok || early.Revoked && !late.Revoked || early.Proven && !late.Proven {
				t.Fatalf("seed %d: more steps turned %+v into %+v", seed, early, late)
			}
		}

		if want.InConflict() {
			conflicts++
		} else if key := want.Tips[0].Key; key.IsZero() {
			revocations++
		} else if want.Claims[0].Key != key || want.Claims[0].Revoked {
			t.Fatalf("seed %d: the agent's key is %s, but its latest claim is %+v", seed, key, want.Claims[0])
		}
	}
	if conflicts < 100 || revocations < 100 {
		t.Errorf("only %d histories end in conflict and %d in a revocation", conflicts, revocations)
	}
}
