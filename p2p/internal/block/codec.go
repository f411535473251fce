package block

import (
	"bytes"
	"errors"

	"github.com/fxamacker/cbor/v2"
)

var encoder = func() cbor.EncMode {
	options := cbor.CoreDetEncOptions()
	options.NilContainers = cbor.NilContainerAsEmpty
	mode, err := options.EncMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

// Encode returns the deterministic CBOR of v (RFC 8949, 4.2.1). It panics if
// v's type has no encoding.
func Encode(v any) []byte {
	data, err := encoder.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// HeadSize returns that of the head of a byte string under 4 GiB.
func HeadSize(size int) int {
	switch {
	case size < 24:
		return 1
	case size < 1<<8:
		return 2
	case size < 1<<16:
		return 3
	}
	return 5
}

// Decode accepts exactly the bytes that [Encode] would write for a T. Peers
// must agree on what is valid, and that must not hang on how lenient a decoder
// is about unknown fields, short arrays or long integers.
func Decode[T any](data []byte) (T, error) {
	var v T
	if err := cbor.Unmarshal(data, &v); err != nil {
		return v, err
	}
	if !bytes.Equal(Encode(v), data) {
		return v, errors.New("not deterministic CBOR of the expected shape")
	}
	return v, nil
}
