package identity_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// Half of the signatures are by one key, and the batch has several parts.
func TestBatchGivesTheVerdictsOfSingleChecks(t *testing.T) {
	for _, bad := range [][]int{nil, {0}, {2}, {255, 256}, {1, 130, 299}} {
		var batch identity.Batch
		var want []bool
		for i := range 300 {
			key, message := identitytest.Key(fmt.Sprint(i%2*i)), fmt.Append(nil, i)
			signature := key.Sign(message)
			if slices.Contains(bad, i) {
				signature[i%len(signature)] ^= 1
			}
			batch.Assume(key.Public(), message, signature)
			want = append(want, !slices.Contains(bad, i))
		}
		if got := batch.Verify(); !slices.Equal(got, want) || batch.Len() != len(want) {
			t.Errorf("with %v bad, got %v", bad, got)
		}
	}
}
