package provision

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node/internal/registry"
)

var errCrash = errors.New("the node has crashed")

// fuse stands between one run of a node and all that outlasts it: its disk, its
// provider and its facilitator. Once it has blown, nothing gets through.
type fuse struct {
	cutAt func(step string) bool
	blown atomic.Bool
}

// step has an effect, unless the node crashes just before it. If the node crashes
// just after, it never learns of it.
func (f *fuse) step(name string, effect func() error) error {
	if f.blows("before " + name) {
		return errCrash
	}
	if err := effect(); !f.blows("after " + name) {
		return err
	}
	return errCrash
}

func (f *fuse) blows(step string) bool {
	if !f.blown.Load() && f.cutAt != nil && f.cutAt(step) {
		f.blown.Store(true)
	}
	return f.blown.Load()
}

// subject tells apart the uses of one method: by the function that is called, or
// by the block that is asked for.
var subject = regexp.MustCompile(`^"(latest|finalized)"|"data":"0x\w{8}`)

// guard makes each request to the provider or the facilitator a step.
func (f *fuse) guard(provider, facilitator http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // what a stopping node has cut short is refused later
		r.Body = io.NopCloser(bytes.NewReader(body))
		name, service := r.URL.Path, facilitator
		if name == "/" {
			var call providertest.Request
			if name, service = "", provider; json.Unmarshal(body, &call) == nil {
				name = call.Method
			}
			if len(call.Params) > 0 {
				name += " " + subject.FindString(string(call.Params[0]))
			}
		}
		answer := httptest.NewRecorder()
		if f.step(name, func() error { service.ServeHTTP(answer, r); return nil }) != nil {
			panic(http.ErrAbortHandler)
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
}

// stage describes all that is on disk about an agent's order.
func (s *shop) stage(agent identity.AgentID) string {
	reader := Service{o: Options{Store: s.journal}}
	o := must(reader.orderOf(agent))
	text := string(o.State)
	if o.Refund != nil {
		text += ", refund " + string(o.Refund.Status)
	}
	for _, key := range []string{chain.CallKey(settleCall + o.ID), chain.MintKey(agent), chain.CallKey(refundCall + o.ID)} {
		var job chain.Job
		if value := must(s.jobs.Get("job " + key + " base")); value != nil {
			must(0, json.Unmarshal(value, &job))
		}
		text += ", " + string(job.Status)
	}
	return text
}

// sale is one way for an order with a token to go.
type sale struct {
	// meanwhile, if set, is what the world does while the order goes on.
	meanwhile func(Request)
	// ended reports whether the order has come to the end that it should.
	ended func(identity.AgentID) bool
	// What each order leaves: money with the payee, tokens, and a wallet or none.
	kept, tokens int64
	wallet       bool
	// steps must each be among those that were cut, as a check on the test itself.
	steps []string
}

// crashAtEveryStep crashes the node before and after each kind of write and request,
// in each stage of an order in which it makes one. The node is restarted each time,
// and goes on until it reaches a step at which it has not crashed yet. Orders are
// placed until one gets through with no crash.
func (s *shop) crashAtEveryStep(want sale) {
	var mu sync.Mutex
	cut := map[string]bool{}
	tokens := s.tokens()
	for orders, crashed := int64(1), true; crashed; orders++ {
		r := s.request(fmt.Sprint("bot", orders), "base")
		s.cutAt = func(step string) bool {
			mu.Lock()
			defer mu.Unlock()
			step += " at " + s.stage(r.Agent)
			first := !cut[step]
			cut[step] = true
			return first
		}
		for crashed = false; s.runUntilCrash(r, want); {
			crashed = true
		}

		s.cutAt = nil
		s.restart()
		s.wantPaid(want.kept * orders)
		if got := s.tokens() - tokens; got != want.tokens*orders {
			s.t.Fatalf("%d orders have made %d tokens", orders, got)
		}
		if !want.wallet {
			s.refused(r, "refunded")
		} else if receipt := s.served(r); addressOf(must(s.Fetch(receipt.Link))) != receipt.Agent.Wallet.Address {
			s.t.Fatalf("the vault has another key than that of %s", r.Agent)
		}
		if a, _ := s.registry.Local(r.Agent); !want.wallet && a.Wallet != nil {
			s.t.Fatalf("%s was refunded, and has a wallet", r.Agent)
		}
	}
	s.halt()
	all := fmt.Sprint(cut)
	for _, step := range want.steps {
		if !strings.Contains(all, "before "+step) || !strings.Contains(all, "after "+step) {
			s.t.Errorf("the node never crashed around %q", step)
		}
	}
	s.t.Logf("crashed at %d steps", len(cut))
}

// runUntilCrash starts the node, and reports whether it crashed before the order
// and all its jobs had ended. The payer sends the request until it is on disk,
// and never hears an answer.
func (s *shop) runUntilCrash(r Request, want sale) bool {
	s.restart()
	ctx, hangUp := context.WithCancel(s.t.Context())
	var caller sync.WaitGroup
	defer caller.Wait()
	defer hangUp()
	if must(s.orderOf(r.Agent)).ID == "" {
		caller.Go(func() { _, _ = s.Provision(ctx, r) })
	}
	s.until(fmt.Sprint(r.Agent, " ends"), func() bool {
		if want.meanwhile != nil {
			want.meanwhile(r)
		}
		return s.fuse.blown.Load() || want.ended(r.Agent) && s.idle() && s.drained()
	})
	return s.fuse.blown.Load()
}

func (s *shop) tokens() int64 {
	idnft := contracts.NewIDNFT()
	return must(idnft.UnpackTotalMinted(must(s.direct.View(s.t.Context(), s.contract, idnft.PackTotalMinted())))).Int64()
}

func TestACrashAtAnyStepEndsServedAndMintedOnce(t *testing.T) {
	s := newShop(t)
	s.crashAtEveryStep(sale{
		ended: s.minted, kept: fee + mintPrice, tokens: 1, wallet: true,
		steps: []string{"write an order", "write a wallet", "write the queue's", "eth_sendRawTransaction", "eth_getTransactionReceipt"},
	})
}

func TestACrashAtAnyStepWithAFacilitatorEndsServedAndMintedOnce(t *testing.T) {
	s := newShop(t)
	s.facilitate(s.settleHonestly)
	s.crashAtEveryStep(sale{
		ended: s.minted, kept: fee + mintPrice, tokens: 1, wallet: true, steps: []string{"/verify", "/settle", "eth_getLogs"},
	})
}

func TestACrashAtAnyStepOfAFailedMintEndsRefundedOnce(t *testing.T) {
	s := newShop(t)
	s.breakMints()
	s.facilitate(s.settleHonestly)
	s.crashAtEveryStep(sale{ended: s.refunded, kept: mintPrice, wallet: true, steps: []string{"eth_sendRawTransaction"}})
}

// The facilitator refuses, and the payment lands anyway once the name has gone to
// another agent. After a crash the refusal is not believed, so the order may be
// declined by then or still be settling.
func TestACrashAtAnyStepOfALatePaymentEndsRefundedOnce(t *testing.T) {
	s := newShop(t)
	var refusals atomic.Int64
	s.facilitate(func(string) string { refusals.Add(1); return saysFailed })
	landed := map[identity.AgentID]bool{}
	s.crashAtEveryStep(sale{ended: s.refunded, steps: []string{"/settle", "eth_getLogs", "eth_sendRawTransaction"}, meanwhile: func(r Request) {
		if state := must(s.orderOf(r.Agent)).State; !landed[r.Agent] && (state == declined || state == settling && refusals.Load() > 3) {
			must(s.registry.SetProfile(r.Agent, registry.Profile{Capabilities: []string{"squatting"}}))
			landed[r.Agent] = must(true, s.land(r.Payment))
			refusals.Store(0)
		}
	}})
}
