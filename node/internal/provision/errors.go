package provision

import (
	"fmt"

	"github.com/idmesh/idmesh/chain/x402"
)

// Code is a stable word for why a service refused.
type Code string

// The codes. Nobody has been charged after any but Pending and Refunded.
const (
	Invalid          Code = "invalid"
	NotFound         Code = "not_found"
	NotAllowed       Code = "unauthorized"
	NotOperator      Code = "forbidden"
	Conflict         Code = "conflict"
	BadSignature     Code = "bad_signature"
	ChallengeUnknown Code = "challenge_unknown"
	ChallengeForeign Code = "challenge_foreign"
	ChallengeExpired Code = "challenge_expired"
	ChallengeUsed    Code = "challenge_used"
	NameTaken        Code = "name_taken"
	LinkGone         Code = "gone"
	TooMany          Code = "rate_limited"
	ChainUnavailable Code = "chain_unavailable"
	Pending          Code = "settlement_pending"
	Refunded         Code = "refunded"
)

// Refusal is a sentence for the caller, with its code.
type Refusal struct {
	Code Code
	Text string
}

func (r *Refusal) Error() string { return r.Text }

func refuse(code Code, format string, args ...any) error {
	return &Refusal{code, fmt.Sprintf(format, args...)}
}

// Unpaid asks for a payment, or for a better one. The challenge is still good.
type Unpaid struct {
	x402.Refusal
	Terms x402.Terms
}

// PaymentRequired is the reason of an [Unpaid] request that had no payment.
const PaymentRequired x402.Reason = "payment_required"

// unavailable logs why a chain or facilitator gave no verdict. Strangers are not
// told, as the cause may describe the node's network.
func (s *Service) unavailable(what string, err error) error {
	s.o.Logger.Warn("cannot check "+what, "error", err)
	return refuse(ChainUnavailable, "the node cannot check %s now, and has charged nothing; try again", what)
}
