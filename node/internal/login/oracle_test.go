package login

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
)

func TestAChainWithNoVerdictIsNeitherYesNorNo(t *testing.T) {
	o := Oracle{contracts: func(context.Context, identity.Address, []byte, []byte) (bool, error) {
		return true, errors.New("https://rpc.example.org/api-key: timeout")
	}}
	valid, err := o.signedBy(t.Context(), identity.Address{1}, []byte("text"), "0xabcd")
	if valid || !errors.Is(err, ErrNoChain) || strings.Contains(err.Error(), "api-key") {
		t.Errorf("got %v, %v", valid, err)
	}
}
