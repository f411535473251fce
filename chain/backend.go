package chain

import (
	"context"
	"errors"
	"math/big"
)

// Backend carries out jobs on one chain with one account. The queue calls
// Advance and Funds from one goroutine.
type Backend interface {
	// Account says where the back end works. It does no I/O.
	Account() Account
	// Supports reports whether jobs of this kind can be taken. It does no I/O.
	Supports(Kind) bool
	// Funds asks the chain for the account's balance.
	Funds(context.Context) (Funds, error)
	// Advance moves the round's jobs as far as it can without waiting for a
	// block. It is called again at once if it saved anything, and otherwise
	// after a pause for as long as there are jobs or notes.
	//
	// It saves a transaction before sending it, and sends nothing after Save
	// has failed. An error means "later" and is shown to the operator: only
	// saving the status Failed fails a job. If the account cannot pay, the
	// error wraps [ErrLowFunds].
	Advance(context.Context, *Round) error
}

// Prober is a [Backend] that can tell, with no job to try, what would delay one.
type Prober interface {
	// Probe is called beside Funds while the chain is idle. Its error is shown
	// to the operator.
	Probe(context.Context) error
}

// ErrLowFunds means that the account that pays for transactions needs money.
var ErrLowFunds = errors.New("the gas account needs funds")

// errCancelled refuses the first transaction of a mint whose agent has ended
// since the round began.
var errCancelled = errors.New("the mint was cancelled")

// Account is where a back end works.
type Account struct {
	// Network is the chain's CAIP-2 id.
	Network string `json:"network"`
	// Contract is the token's contract, on chains that have one.
	Contract string `json:"contract,omitzero"`
	// Address mints and pays, so it is the one to fund.
	Address string `json:"address"`
}

// Funds is a balance.
type Funds struct {
	// Amount is in the smallest unit, of which 10^Decimals make one Symbol.
	Amount   *big.Int
	Decimals int
	Symbol   string
	// Low says that Amount will not pay for a mint.
	Low bool
}

// Round is what a back end is given for one call of Advance.
type Round struct {
	// Jobs are the unfinished jobs that may proceed, oldest first. A burn or
	// an attestation is among them once the agent's mint is Confirmed. They
	// are the back end's to change and pass to Save.
	Jobs []Job
	// Notes is durable state that belongs to no single job, such as a
	// transaction that carries many. Change it with Note.
	Notes map[string][]byte

	worker *worker
	staged map[string][]byte
	saved  bool
}

// Note sets an entry of Notes, or with nil deletes it. The next Save stores it.
func (r *Round) Note(name string, value []byte) {
	setNote(r.Notes, name, value)
	r.staged[name] = r.Notes[name]
}

func setNote(notes map[string][]byte, name string, value []byte) {
	if len(value) == 0 {
		delete(notes, name)
	} else {
		notes[name] = value
	}
}

// Save stores the Progress of the jobs and the changed notes in one synced
// write. If it fails, Advance must return that error without sending anything.
func (r *Round) Save(jobs ...Job) error {
	changed, err := r.worker.save(jobs, r.staged)
	clear(r.staged)
	r.saved = r.saved || changed
	return err
}
