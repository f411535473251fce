package anchors_test

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestExport(t *testing.T) {
	key, r := identitytest.Key("exporter"), request()
	r.DisplayName, r.Payload = "Acme <&>", []byte(`{"n":1}`)
	revoked, _ := anchors.Issue(key, r, time.UnixMilli(1))
	doubted, _ := anchors.Issue(key, r, time.UnixMilli(2))
	revocation, _ := anchors.Revoke(key, revoked.ID, time.UnixMilli(3), "lapsed")
	export := anchors.NewExport()
	export.Add(revoked, &revocation, true)
	export.Add(doubted, nil, false)
	text, err := json.MarshalIndent(export, "", " ")
	if err != nil {
		t.Fatal(err)
	}

	var boxer struct {
		Version string
		Anchors []map[string]any
	}
	if err := json.Unmarshal(text, &boxer); err != nil || boxer.Version != "anchors/1.0" || len(boxer.Anchors) != 1 {
		t.Fatalf("%v in %s", err, text)
	}
	for field, want := range map[string]any{
		"signer_public_key_b58": r.Subject.Base58(), "anchor_type": string(r.Type), "label": "Acme <&>", "anchor_id": revoked.ID.String(),
		"payload": map[string]any{"n": 1.0}, "revoked": true, "revoked_at_ms": 3.0, "reason": "lapsed",
	} {
		if got := boxer.Anchors[0][field]; !reflect.DeepEqual(got, want) {
			t.Errorf("%s is %v, want %v", field, got, want)
		}
	}

	file, err := anchors.ParseWithRevocations(text)
	if err != nil || len(file.Entries) != 2 || !file.Entries[0].Revoked || file.Entries[1].Revoked {
		t.Fatalf("got %+v, %v", file, err)
	}
	if got := file.Revocations[0]; got.Err != nil || !reflect.DeepEqual(got.Revocation, revocation) {
		t.Errorf("got %+v, want %+v", got, revocation)
	}
}
