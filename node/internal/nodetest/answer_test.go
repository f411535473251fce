package nodetest

import (
	"net/http"
	"testing"
)

// Every test of a route leans on these checks, so they must be able to fail.

func TestCheck(t *testing.T) {
	a := Answer{Status: 200, Body: []byte(`{"n":1,"none":null,"list":[{"a":"x","b":true}],"empty":[]}`)}
	for _, want := range []any{nil, JSON{}, JSON{"n": 1, "none": nil, "other": Absent}, JSON{"list": []JSON{{"a": "x"}}, "empty": []JSON{}}} {
		if err := a.check(200, want); err != nil {
			t.Error(err)
		}
	}
	for _, want := range []any{
		JSON{"n": 2}, JSON{"n": "1"}, JSON{"n": JSON{}}, JSON{"other": nil}, JSON{"none": Absent}, JSON{"none": []JSON{}},
		JSON{"list": []JSON{}}, JSON{"list": []JSON{{"b": false}}}, JSON{"list": 1}, []JSON{},
	} {
		if a.check(200, want) == nil {
			t.Errorf("%v matches", want)
		}
	}
	if a.check(201, nil) == nil {
		t.Error("another status matches")
	}
}

func TestCheckManners(t *testing.T) {
	const whole = `{"code":"c","error":"e","message":"e","detail":"e"}`
	for _, c := range []struct {
		status            int
		cache, kind, body string
		good              bool
	}{
		{400, "no-store", "application/json", whole, true},
		{500, "no-store", "application/json", whole, false},
		{200, "", "application/json", `{}`, false},
		{400, "no-store", "text/plain", whole, false},
		{400, "no-store", "application/json", `{"code":"c"}`, false},
		{400, "no-store", "application/json", `{"code":"c","error":"e","message":"e"}`, false},
		{400, "no-store", "application/json", `{"error":"e","message":"e","detail":"e"}`, false},
	} {
		a := Answer{Status: c.status, Header: http.Header{"Cache-Control": {c.cache}, "Content-Type": {c.kind}}, Body: []byte(c.body)}
		if err := a.checkManners(http.MethodGet); (err == nil) != c.good {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
