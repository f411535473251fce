package api

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/node/internal/provision"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) refunds(c *call) (int, any, error) {
	status := provision.RefundStatus(c.query.Get("status"))
	switch status {
	case "", provision.RefundQueued, provision.RefundSent, provision.RefundOwed:
	default:
		return 0, nil, invalid(`status must be "queued", "sent" or "owed"`)
	}
	limit, err := c.number("limit", defaultPage, maxPage)
	if err != nil {
		return 0, nil, err
	}
	list, err := s.BANKON.Refunds(status, c.query.Get("after"), limit+1)
	answer := wire.Refunds{More: len(list) > limit}
	for _, r := range cutPage(c, list, limit, func(r provision.Refund) string { return r.Order }) {
		answer.Refunds = append(answer.Refunds, refundOf(r))
	}
	return http.StatusOK, answer, err
}

var transactionHash = regexp.MustCompile(`^0x[0-9a-f]{64}$`)

func (s *server) repaid(c *call) (int, any, error) {
	req, err := decode[wire.RepaidRequest](c, strictly)
	if err = cmp.Or(err, require("tx_hash", req.TxHash)); err != nil {
		return 0, nil, err
	}
	hash := "0x" + strings.TrimPrefix(strings.ToLower(strings.TrimSpace(req.TxHash)), "0x")
	if !transactionHash.MatchString(hash) {
		return 0, nil, invalid("tx_hash must be 0x and 64 hex digits")
	}
	r, err := s.BANKON.Repaid(c.PathValue("order"), hash)
	return http.StatusOK, refundOf(r), err
}

func refundOf(r provision.Refund) wire.Refund {
	return wire.Refund{
		OrderID: r.Order, AgentID: r.Agent.String(), Status: string(r.Status), Amount: r.Amount.Units(),
		Network: x402.NetworkOf(r.ChainID).CAIP2(), Payer: r.Payer.String(), Payee: r.Payee.String(), PaymentTxHash: r.PaymentTx,
		Reason: r.Reason, CreatedAt: r.Time, TxHash: r.TxHash, Error: r.Error,
	}
}
