package openapi

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

func TestARouteMustBeDescribedAndDeclaredOnce(t *testing.T) {
	r := Route{Method: "GET", Pattern: "/new/{rest...}", Access: Read}
	_, err := Describe([]Group{{Routes: []Route{r, r}}})
	for _, want := range []string{"GET /new/{rest} needs an id and a summary", "GET /new/{rest} is declared twice"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestASchemaFollowsTheEncoder(t *testing.T) {
	type sample struct {
		wire.OK
		Key    identity.PublicKey `json:"key"`
		At     *time.Time         `json:"at"`
		Home   *wire.Home         `json:"home"`
		Counts []uint8            `json:"bytes,omitempty"`
		Limit  *int               `json:"limit,omitzero"`
		Hidden string             `json:"-"`
	}
	c := newCatalog()
	got, err := json.Marshal(c.target(c.resolve(Of[sample]())), json.Deterministic(true))
	want := `{"type":"object","properties":{` +
		`"at":{"type":["string","null"],"format":"date-time"},` +
		`"bytes":{"type":"string","contentEncoding":"base64"},` +
		`"home":{"anyOf":[{"$ref":"#/components/schemas/Home"},{"type":"null"}]},` +
		`"key":{"type":"string"},"limit":{"type":"integer","format":"int64"},"ok":{"type":"boolean"}},` +
		`"required":["ok","key","at","home"]}`
	if err := errors.Join(append(c.errs, err)...); err != nil || string(got) != want {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
}

func TestWhatCannotBeDerivedIsAnError(t *testing.T) {
	type Home struct{}
	type twoHomes struct {
		Ours   Home
		Theirs wire.Home
	}
	type stale struct{}
	notes[reflect.TypeFor[stale]()] = note{fields: words{"gone": "It was renamed."}}
	defer delete(notes, reflect.TypeFor[stale]())
	for want, s := range map[string]*Schema{
		"give it a stand-in": Of[anchors.Attestation](), "both called Home": Of[twoHomes](), "gone, which is no field": Of[stale](),
	} {
		c := newCatalog()
		if c.resolve(s); len(c.errs) != 1 || !strings.Contains(c.errs[0].Error(), want) {
			t.Errorf("got %v, want %q", c.errs, want)
		}
	}
}
