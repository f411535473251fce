package algodtest

import (
	"cmp"
	"encoding/base32"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

const consensus = "https://github.com/algorandfoundation/specs/tree/268b63433a907455d439995bf916f6b296018f4f"

// object is a JSON answer.
type object map[string]any

// answer is a status and a body. A nil object is JSON's null.
type answer struct {
	status int
	body   object
}

func ok(body object) answer { return answer{http.StatusOK, body} }

func refuse(status int, message string) answer { return answer{status, object{"message": message}} }

func (a *Algod) handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]func(*http.Request) answer{
		"/":                                      func(*http.Request) answer { return refuse(http.StatusNotFound, "Not Found") },
		"GET /health":                            func(*http.Request) answer { return ok(nil) },
		"GET /versions":                          a.versions,
		"GET /v2/status":                         a.status,
		"GET /v2/transactions/params":            a.params,
		"POST /v2/transactions":                  a.send,
		"GET /v2/transactions/pending":           a.pooled,
		"GET /v2/transactions/pending/{txid}":    a.receipt,
		"GET /v2/accounts/{address}":             a.account,
		"GET /v2/accounts/{address}/assets":      a.accountAssets,
		"GET /v2/accounts/{address}/assets/{id}": a.accountAsset,
		"GET /v2/assets/{id}":                    a.asset,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			reply := refuse(http.StatusUnauthorized, "Invalid API Token")
			if r.Header.Get("X-Algo-API-Token") == Token || r.URL.Path == "/health" || r.URL.Path == "/versions" {
				a.mu.Lock()
				reply = serve(r)
				a.mu.Unlock()
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(reply.status)
			_ = json.MarshalWrite(w, reply.body, json.FormatNilMapAsNull(true)) // the caller may have left
		})
	}
	return a.faulty(mux)
}

func (a *Algod) faulty(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		decide := a.intercept
		a.mu.Unlock()
		fault := None
		if decide != nil {
			fault = decide(r)
		}
		switch fault {
		case None:
			next.ServeHTTP(w, r)
			return
		case LoseReply:
			next.ServeHTTP(httptest.NewRecorder(), r)
		}
		// With part of an answer in hand, Go's client does not retry by itself.
		_ = http.NewResponseController(w).Flush() // the connection is cut anyway
		panic(http.ErrAbortHandler)
	})
}

func (a *Algod) versions(*http.Request) answer {
	return ok(object{
		"versions": []string{"v2"}, "genesis_id": a.genesisID, "genesis_hash_b64": a.genesisHash,
		"build": object{"major": 5, "minor": 0, "build_number": 0, "commit_hash": "", "branch": "", "channel": ""},
	})
}

func (a *Algod) status(*http.Request) answer {
	status := object{
		"last-round": a.ledger.round, "last-version": consensus, "time-since-last-round": 0, "stopped-at-unsupported-round": false,
		"next-version": consensus, "next-version-round": a.ledger.round + 1, "next-version-supported": true,
		"catchup-time": 0, "catchpoint": "", "last-catchpoint": "", "catchpoint-acquired-blocks": 0, "catchpoint-total-blocks": 0,
	}
	for _, stage := range []string{"total", "processed", "verified"} {
		status["catchpoint-"+stage+"-accounts"], status["catchpoint-"+stage+"-kvs"] = 0, 0
	}
	return ok(status)
}

func (a *Algod) params(*http.Request) answer {
	return ok(object{
		"consensus-version": consensus, "genesis-id": a.genesisID, "genesis-hash": a.genesisHash,
		"last-round": a.ledger.round, "fee": a.feePerByte, "min-fee": minFee,
	})
}

func (a *Algod) send(r *http.Request) answer {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBody))
	var id txn.Digest
	if err == nil {
		id, err = a.accept(body)
	}
	if err != nil {
		return refuse(http.StatusBadRequest, err.Error())
	}
	return ok(object{"txId": id.String()})
}

func (a *Algod) pooled(*http.Request) answer {
	var pool []txn.Signed
	for _, id := range a.pool {
		pool = append(pool, a.receipts[id].Signed)
	}
	return ok(object{"top-transactions": pool, "total-transactions": len(pool)})
}

func (a *Algod) receipt(r *http.Request) answer {
	id, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(r.PathValue("txid"))
	if err != nil || len(id) != len(txn.Digest{}) {
		return refuse(http.StatusBadRequest, "no valid transaction ID was specified")
	}
	found, known := a.receipts[txn.Digest(id)]
	if !known || found.round > 0 && found.round+memory < a.ledger.round {
		return refuse(http.StatusNotFound, "could not find the transaction in the transaction pool or in the last 1000 confirmed rounds")
	}
	body := object{"pool-error": "", "txn": found.Signed}
	if found.round > 0 {
		body["confirmed-round"] = found.round
		setUnlessZero(body, "asset-index", found.created)
	}
	return ok(body)
}

func setUnlessZero[T comparable](o object, name string, value T) {
	if value != *new(T) {
		o[name] = value
	}
}

func badAddress(text string) answer {
	return refuse(http.StatusBadRequest, fmt.Sprintf(
		"Invalid format for parameter address: error unmarshaling '%s' text as *basics.Address: decoded bad addr: %[1]s", text))
}

func (a *Algod) account(r *http.Request) answer {
	address, err := txn.ParseAddress(r.PathValue("address"))
	if err != nil {
		return badAddress(r.PathValue("address"))
	}
	whole := r.URL.Query().Get("exclude") != "all"
	optedIn := a.ledger.optedIn(address)
	made := slices.DeleteFunc(slices.Clone(optedIn), func(id uint64) bool { return a.ledger.assets[id].creator != address })
	if whole && len(optedIn)+len(made) > a.maxResources {
		return refuse(http.StatusBadRequest, "Result limit exceeded")
	}
	account := a.ledger.accounts[address]
	body := object{
		"address": address, "round": a.ledger.round, "status": "Offline", "min-balance": minBalance(len(optedIn)),
		"amount": account.amount, "amount-without-pending-rewards": account.amount, "pending-rewards": 0, "reward-base": 0, "rewards": 0,
		"total-assets-opted-in": len(optedIn), "total-created-assets": len(made),
		"total-apps-opted-in": 0, "total-created-apps": 0, "apps-total-schema": object{"num-byte-slice": 0, "num-uint": 0},
	}
	setUnlessZero(body, "auth-addr", account.signer)
	if whole {
		var held, created []object
		for _, id := range optedIn {
			held = append(held, a.ledger.holdings[slot{address, id}].describe(id))
		}
		for _, id := range made {
			created = append(created, object{"index": id, "params": a.ledger.assets[id].describe()})
		}
		body["assets"], body["created-assets"], body["apps-local-state"], body["created-apps"] = held, created, []object{}, []object{}
	}
	return ok(body)
}

func (a *Algod) accountAssets(r *http.Request) answer {
	address, err := txn.ParseAddress(r.PathValue("address"))
	if err != nil {
		return badAddress(r.PathValue("address"))
	}
	after, badAfter := strconv.ParseUint(cmp.Or(r.URL.Query().Get("next"), "0"), 10, 64)
	limit, badLimit := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), strconv.Itoa(maxPage)))
	if badAfter != nil || badLimit != nil || limit < 1 || limit > maxPage {
		return refuse(http.StatusBadRequest, "next or limit is out of range")
	}
	ids := slices.DeleteFunc(a.ledger.optedIn(address), func(id uint64) bool { return id <= after })
	body, holdings := object{"round": a.ledger.round}, []object{}
	if len(ids) > limit {
		ids, body["next-token"] = ids[:limit], strconv.FormatUint(ids[limit-1], 10)
	}
	for _, id := range ids {
		entry := object{"asset-holding": a.ledger.holdings[slot{address, id}].describe(id)}
		if asset, exists := a.ledger.assets[id]; exists {
			entry["asset-params"] = asset.describe()
		}
		holdings = append(holdings, entry)
	}
	body["asset-holdings"] = holdings
	return ok(body)
}

func (a *Algod) accountAsset(r *http.Request) answer {
	address, err := txn.ParseAddress(r.PathValue("address"))
	if err != nil {
		return badAddress(r.PathValue("address"))
	}
	id, _ := strconv.ParseUint(r.PathValue("id"), 10, 64) // no asset is 0
	h, optedIn := a.ledger.holdings[slot{address, id}]
	if !optedIn {
		return refuse(http.StatusNotFound, "account asset info not found")
	}
	body := object{"round": a.ledger.round, "asset-holding": h.describe(id)}
	if asset := a.ledger.assets[id]; asset.creator == address {
		body["created-asset"] = asset.describe()
	}
	return ok(body)
}

func (a *Algod) asset(r *http.Request) answer {
	id, _ := strconv.ParseUint(r.PathValue("id"), 10, 64) // no asset is 0
	asset, exists := a.ledger.assets[id]
	if !exists {
		return refuse(http.StatusNotFound, "asset does not exist")
	}
	return ok(object{"index": id, "params": asset.describe()})
}

func (h holding) describe(id uint64) object {
	return object{"asset-id": id, "amount": h.amount, "is-frozen": h.frozen}
}

func (a asset) describe() object {
	o := object{"creator": a.creator, "total": a.Total, "decimals": 0, "default-frozen": a.DefaultFrozen}
	setUnlessZero(o, "manager", a.Manager)
	setUnlessZero(o, "clawback", a.Clawback)
	setUnlessZero(o, "reserve", a.Reserve)
	setUnlessZero(o, "metadata-hash", a.MetadataHash)
	for name, text := range map[string]string{"name": a.Name, "unit-name": a.Unit, "url": a.URL} {
		if text != "" {
			o[name], o[name+"-b64"] = text, []byte(text)
		}
	}
	return o
}
