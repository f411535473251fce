package algodtest_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// world writes transactions between accounts that have names.
type world struct {
	*algodtest.Algod
	t       *testing.T
	network algorand.Network
	key     func(string) *identity.PrivateKey
	keys    map[txn.Address]*identity.PrivateKey
}

func newWorld(t *testing.T, network algorand.Network, key func(string) *identity.PrivateKey) *world {
	w := &world{algodtest.StartOn(network), t, network, key, map[txn.Address]*identity.PrivateKey{}}
	t.Cleanup(w.Close)
	return w
}

func (w *world) address(name string) txn.Address {
	key := w.key(name)
	address := must(txn.AddressOf(key.Public()))
	w.keys[address] = key
	return address
}

func (w *world) from(sender string, kind txn.Type) txn.Transaction {
	return txn.Transaction{
		Type: kind, Sender: w.address(sender), Fee: 1000, FirstValid: w.Round(), LastValid: w.Round() + 10,
		GenesisID: w.network.GenesisID, GenesisHash: txn.Digest(must(base64.StdEncoding.DecodeString(w.network.GenesisHash))),
	}
}

func (w *world) pay(from, to string, amount uint64) txn.Transaction {
	t := w.from(from, txn.Payment)
	t.Receiver, t.Amount = w.address(to), amount
	return t
}

func (w *world) create(by string) txn.Transaction {
	t := w.from(by, txn.AssetConfig)
	t.Params = txn.Params{Total: 1, DefaultFrozen: true, Manager: t.Sender, Clawback: t.Sender, Unit: "IDNFT"}
	return t
}

func (w *world) optIn(name string, asset uint64) txn.Transaction {
	t := w.from(name, txn.AssetTransfer)
	t.TransferAsset, t.AssetReceiver = asset, t.Sender
	return t
}

func (w *world) clawback(by string, asset uint64, from, to string) txn.Transaction {
	t := w.optIn(by, asset)
	t.AssetAmount, t.AssetSender, t.AssetReceiver = 1, w.address(from), w.address(to)
	return t
}

func (w *world) send(group ...txn.Transaction) error {
	txn.Bind(group)
	var signed []txn.Signed
	for _, t := range group {
		signed = append(signed, t.Sign(w.keys[t.Sender]))
	}
	return w.Send(txn.Encode(signed...))
}

func (w *world) accepts(group ...txn.Transaction) {
	w.t.Helper()
	check(w.t, w.send(group...))
}

func (w *world) refusal(want string, err error) {
	w.t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		w.t.Errorf("got %v, want a refusal with %q", err, want)
	}
}

// delivered returns a world in which ann made an asset that bob holds and cy
// has opted in to.
func delivered(t *testing.T) (w *world, id uint64) {
	w = newWorld(t, algodtest.Network(), identitytest.Key)
	for _, name := range []string{"ann", "bob", "cy"} {
		w.Fund(w.address(name), 1_000_000)
	}
	w.accepts(w.create("ann"))
	id = w.Assets()[0].ID
	w.accepts(w.optIn("bob", id), w.optIn("cy", id), w.clawback("ann", id, "ann", "bob"))
	return w, id
}

func TestRefusals(t *testing.T) {
	type tx = txn.Transaction
	w, id := delivered(t)
	for _, c := range []struct {
		want   string
		tx     tx
		change func(*tx)
	}{
		{"overspend", w.pay("bob", "cy", 1_000_000), nil},
		{"below min 200000", w.pay("bob", "cy", 798_001), nil},
		{"below min 100000", w.pay("bob", "dee", 99_999), nil},
		{"outstanding assets", w.pay("bob", "cy", 0), func(t *tx) { t.CloseTo = t.Receiver }},
		{"frozen in", w.clawback("bob", id, "bob", "cy"), func(t *tx) { t.AssetSender = txn.Address{} }},
		{"frozen in", w.optIn("bob", id), func(t *tx) { t.AssetCloseTo = w.address("cy") }},
		{"clawback not allowed", w.clawback("cy", id, "bob", "cy"), nil},
		{"must optin", w.clawback("ann", id, "bob", "dee"), nil},
		{"underflow", w.clawback("ann", id, "cy", "ann"), nil},
		{"does not exist", w.optIn("bob", id+1), nil},
		{"holding only 0/1", w.from("ann", txn.AssetConfig), func(t *tx) { t.ConfigAsset = id }},
		{"issued by the manager", w.from("bob", txn.AssetConfig), func(t *tx) { t.ConfigAsset = id }},
		{"fees is less", w.create("ann"), func(t *tx) { t.Fee = 999 }},
		{"fees is less", w.create("ann"), func(t *tx) { t.Note = make([]byte, 1025) }},
		{"txn dead", w.create("ann"), func(t *tx) { t.LastValid = t.FirstValid }},
		{"txn dead", w.create("ann"), func(t *tx) { t.FirstValid += 2 }},
		{"window size", w.create("ann"), func(t *tx) { t.LastValid = t.FirstValid + 1001 }},
		{"GenesisID", w.create("ann"), func(t *tx) { t.GenesisID = "other-v1" }},
		{"GenesisHash", w.create("ann"), func(t *tx) { t.GenesisHash[0]++ }},
		{"incomplete group", w.create("ann"), func(t *tx) { t.Group[0]++ }},
		{"asset name too big", w.create("ann"), func(t *tx) { t.Params.Name = strings.Repeat("n", 33) }},
		{"unit name too big", w.create("ann"), func(t *tx) { t.Params.Unit = strings.Repeat("u", 9) }},
		{"url too big", w.create("ann"), func(t *tx) { t.Params.URL = strings.Repeat("x", 97) }},
	} {
		if c.change != nil {
			c.change(&c.tx)
		}
		w.refusal(c.want, w.send(c.tx))
	}
	w.refusal("msgpack", w.Send([]byte("{}")))
	forged := w.pay("ann", "bob", 1).Sign(w.key("bob"))
	w.refusal("should have been authorized", w.Send(txn.Encode(forged)))
	forged.Signer = txn.Address{}
	w.refusal("signature", w.Send(txn.Encode(forged)))

	w.refusal("overspend", w.send(w.pay("ann", "bob", 1), w.pay("cy", "bob", 1e9)))
	if got := w.Balance(w.address("bob")); got != 999_000 || w.Round() != 2 {
		t.Errorf("refusals left bob with %d in round %d", got, w.Round())
	}
}

func TestRepeats(t *testing.T) {
	w, _ := delivered(t)
	first := w.create("ann")
	first.Lease[0] = 1
	second := first
	second.LastValid += 50

	w.Hold(true)
	w.accepts(first)
	w.Drop()
	w.accepts(first)
	w.refusal("already in ledger", w.send(first))
	w.refusal("overlapping lease", w.send(second))
	w.Advance(first.LastValid - w.Round() - 1)
	w.refusal("overlapping lease", w.send(first))
	w.refusal("overlapping lease", w.send(second))
	w.Advance(1)
	w.refusal("txn dead", w.send(first))
	w.accepts(second)
	if w.Advance(1); len(w.Assets()) != 3 {
		t.Errorf("a lease outlived its window: %v", w.Assets())
	}
}
