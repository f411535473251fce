package x402

import "fmt"

// Reason is a stable word for why a payment was refused.
type Reason string

// The reasons.
const (
	Malformed    Reason = "payment_malformed"
	WrongScheme  Reason = "payment_wrong_scheme"
	WrongNetwork Reason = "payment_wrong_network"
	WrongAsset   Reason = "payment_wrong_asset"
	WrongPayee   Reason = "payment_wrong_payee"
	Short        Reason = "payment_short"
	Excess       Reason = "payment_excess"
	Early        Reason = "payment_early"
	Expired      Reason = "payment_expired"
	LongLived    Reason = "payment_long_lived"
	BadSignature Reason = "payment_bad_signature"
	Used         Reason = "payment_used"
	NoFunds      Reason = "payment_no_funds"
	Undeployed   Reason = "payment_wallet_undeployed"
	Declined     Reason = "payment_declined" // by the token or the facilitator
)

// Refusal is a fault of the payment. Any other error says nothing about it.
type Refusal struct {
	Reason Reason
	Text   string
}

func (r *Refusal) Error() string { return r.Text }

func refuse(reason Reason, format string, args ...any) error {
	return &Refusal{reason, fmt.Sprintf(format, args...)}
}
