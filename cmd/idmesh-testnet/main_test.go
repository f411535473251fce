package main

import "testing"

func TestEveryCommandHasJSONAndAnExample(t *testing.T) {
	if err := program().Audit(); err != nil {
		t.Error(err)
	}
}
