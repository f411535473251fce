package txn

import (
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestFieldsAreInTheOrderOfTheirKeys(t *testing.T) {
	for _, typ := range []reflect.Type{reflect.TypeFor[Transaction](), reflect.TypeFor[Params](), reflect.TypeFor[Signed]()} {
		var keys []string
		for field := range typ.Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			keys = append(keys, key)
		}
		if !slices.IsSorted(keys) {
			t.Errorf("%s: %v", typ, keys)
		}
	}
}

func TestEncodingIsCanonical(t *testing.T) {
	for want, tx := range map[string]Transaction{
		"80":                             {Note: []byte{}},
		"81 a3616d74 7f":                 {Amount: 127},
		"81 a3616d74 cc80":               {Amount: 128},
		"81 a3616d74 cd0100":             {Amount: 256},
		"81 a3616d74 ce00010000":         {Amount: 1 << 16},
		"81 a3616d74 cf0000000100000000": {Amount: 1 << 32},
		"81 a46e6f7465 c40100":           {Note: []byte{0}},
		"81 a461706172 81 a26466 c3":     {Params: Params{DefaultFrozen: true}},
		"81 a3736e64 c42001" + strings.Repeat("00", 31): {Sender: Address{1}},
		"81 a26c78 c42001" + strings.Repeat("00", 31):   {Lease: Digest{1}},
	} {
		if got := hex.EncodeToString(tx.Message()); got != "5458"+strings.ReplaceAll(want, " ", "") {
			t.Errorf("got %s, want TX and %s", got, want)
		}
	}
}

func TestGroupsSurviveEncoding(t *testing.T) {
	key := identitytest.Key("ann")
	group := []Transaction{{Type: Payment, Sender: Address(key.Public().Bytes())}, {Type: AssetConfig, Params: Params{Manager: Address{2}}}}
	Bind(group)
	if id := GroupID(group); group[0].Group != id || group[1].Group != id || GroupID([]Transaction{group[1], group[0]}) == id {
		t.Error("the group id does not bind both in their order")
	}
	want := []Signed{group[0].Sign(key), group[1].Sign(key)}
	body := Encode(want...)
	if got, err := Decode(body); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := Decode(body[:len(body)-1]); err == nil {
		t.Error("a cut group was decoded")
	}
}
