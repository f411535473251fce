package base

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/internal/endpoint"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Revert is a contract's refusal of a call. Any other error says nothing about
// the call.
type Revert struct {
	Reason string
}

func (r *Revert) Error() string { return "the contract refused: " + r.Reason }

// refusal is a provider's answer that it will not serve a request as it is.
type refusal struct{ text string }

func (r *refusal) Error() string { return r.text }

// Providers agree on no error codes, so refusals are told apart by their words.
var (
	rateLimited  = regexp.MustCompile(`(?i)rate.?limit|too many requests|request (limit|rate)|per second`)
	unknownBlock = regexp.MustCompile(`(?i)(header|block)( \S+)? not found|unknown block|beyond (the )?current head|blockoutofrange`)
	overGasCap   = regexp.MustCompile(`(?i)gas required exceeds|out ?of ?gas|gas limit|gas cap|too large`)
)

func refusedFor(err error, reason *regexp.Regexp) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && reason.MatchString(r.text)
}

// rpcError is the error member of a JSON-RPC answer.
type rpcError struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
	Data    any    `json:"data"`
}

// errorIn finds a JSON-RPC error under any HTTP status.
func errorIn(err error) (found rpcError) {
	if failed, ok := errors.AsType[rpc.HTTPError](err); ok {
		var body struct {
			Error rpcError `json:"error"`
		}
		_ = json.Unmarshal(failed.Body, &body) // any other body holds none
		return body.Error
	}
	if answer, ok := errors.AsType[rpc.Error](err); ok {
		found = rpcError{Code: answer.ErrorCode(), Message: answer.Error()}
	}
	if with, ok := errors.AsType[rpc.DataError](err); ok {
		found.Data = with.ErrorData()
	}
	return found
}

// explain keeps the provider's words, but no part of its URL.
func (c *Client) explain(method string, err error) error {
	clean := func(s string) string { return usertext.Printable(fmt.Sprintf("%.*s", maxMessage, c.redact.Replace(s))) }
	answer := errorIn(err)
	if answer.Code == 3 || strings.Contains(strings.ToLower(answer.Message), "execution reverted") {
		return &Revert{clean(answer.revertReason())}
	}
	if failed, ok := errors.AsType[rpc.HTTPError](err); ok {
		text := method + ": the RPC answered " + clean(endpoint.Describe(failed.StatusCode, failed.Body))
		if answer.Message != "" || failed.StatusCode == http.StatusBadRequest || failed.StatusCode == http.StatusRequestEntityTooLarge {
			return &refusal{text}
		}
		return errors.New(text)
	}
	if answer.Message != "" {
		return &refusal{method + ": " + clean(answer.Message)}
	}
	if busy, ok := errors.AsType[*endpoint.Busy](err); ok {
		return errors.New(clean(busy.Error()))
	}
	if _, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("the RPC cannot be reached: %s", clean(endpoint.Cause(err).Error()))
	}
	return fmt.Errorf("%s: %s", method, clean(err.Error()))
}

func (e rpcError) revertReason() string {
	text, _ := e.Data.(string)
	data := common.FromHex(text)
	if len(data) < 4 {
		return e.Message
	}
	if reason, err := abi.UnpackRevert(data); err == nil {
		return reason
	}
	known := idnft.GetABI()
	if named, err := known.ErrorByID([4]byte(data)); err == nil {
		return named.Name
	}
	return fmt.Sprintf("error %#x", data[:4])
}
