package providertest

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

var null = answer{Result: jsontext.Value("null")}

func quantity(n uint64) jsontext.Value { return encode(fmt.Sprintf("%#x", n)) }

// height reads a block's number, and takes any tag for the node's latest block.
func (p *Provider) height(block jsontext.Value) uint64 {
	if n, err := strconv.ParseUint(decode[string](block), 0, 64); err == nil {
		return n
	}
	n, _ := strconv.ParseUint(decode[string](p.forward(Request{Method: "eth_blockNumber"}).Result), 0, 64)
	return n
}

// laggingHead decides whether the lagging back end answers, and returns its height.
// Like the back ends of a rollup, it passes transactions on to the one that is current.
func (p *Provider) laggingHead(plan Plan, r Request) (head uint64, lagging bool) {
	if plan.Lag == 0 || r.Method == "eth_chainId" || r.Method == "eth_sendRawTransaction" || r.Method == "eth_maxPriorityFeePerGas" {
		return 0, false
	}
	tip, question := p.height(nil), fmt.Sprint(r)
	p.mu.Lock()
	defer p.mu.Unlock()
	if lagging = p.asked[question] < tip; lagging {
		p.asked[question] = tip
	}
	if plan.Lags != nil {
		lagging = plan.Lags(r)
	}
	return tip - min(tip, plan.Lag), lagging
}

// serveLagging answers as a node that has no block above head.
func (p *Provider) serveLagging(r Request, head uint64) answer {
	beyond := func(fields jsontext.Value, name string) bool {
		number := decode[object](fields)[name]
		return number != nil && p.height(number) > head
	}
	switch r.Method {
	case "eth_blockNumber":
		return answer{Result: quantity(head)}
	case "eth_getBlockByNumber":
		a := p.forward(r)
		if !beyond(a.Result, "number") {
			return a
		}
		if !isTag(r.Params[0]) {
			return null
		}
		r.Params[0] = quantity(head)
	case "eth_getTransactionReceipt":
		if a := p.forward(r); !beyond(a.Result, "blockNumber") {
			return a
		}
		return null
	case "eth_getLogs": // with no sign that blocks are missing
		a := p.forward(r)
		if a.Error == nil {
			a.Result = encode(slices.DeleteFunc(decode[[]jsontext.Value](a.Result), func(log jsontext.Value) bool { return beyond(log, "blockNumber") }))
		}
		return a
	case "eth_call", "eth_estimateGas", "eth_getBalance", "eth_getCode", "eth_getTransactionCount":
		switch {
		case len(r.Params) == 1 || isTag(r.Params[1]) && decode[string](r.Params[1]) != "finalized":
			r.Params = append(r.Params[:1], quantity(head))
		case !isTag(r.Params[1]) && p.height(r.Params[1]) > head:
			return refusal(-32000, "header not found")
		}
	}
	return p.forward(r)
}

func isTag(block jsontext.Value) bool {
	_, err := strconv.ParseUint(decode[string](block), 0, 64)
	return err != nil
}
