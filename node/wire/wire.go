// Package wire holds the JSON bodies of a node's HTTP API, shared by the node
// and by package client. Fields are only ever added.
package wire

// Error is the body of every answer that is not a success.
type Error struct {
	// Code is a stable word for programs, such as "not_found" or "stale".
	Code string `json:"code"`
	// Error is a sentence that names the cause.
	Error string `json:"error"`
	// Message and Detail repeat Error, where OpenIntent and BANKON clients
	// look for it.
	Message string `json:"message"`
	Detail  string `json:"detail"`
}

// OK is the body of a success that has nothing more to say.
type OK struct {
	OK bool `json:"ok"`
}

// IdempotencyKeyHeader names the header that makes it safe to repeat a request
// that creates something.
const IdempotencyKeyHeader = "Idempotency-Key"
