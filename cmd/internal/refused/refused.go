// Package refused tells a node's refusal from a request that got no answer.
package refused

import (
	"errors"

	"github.com/idmesh/idmesh/node/client"
)

// Code returns the code with which a node refused, or "".
func Code(err error) string {
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return refusal.Code
	}
	return ""
}
