package anchors_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// listFile is a status list credential, or a bare list with its set indexes.
type listFile struct {
	Subject *listFile `json:"credentialSubject"`
	Encoded string    `json:"encodedList"`
	Set     []int     `json:"setIndexes"`
}

func inflateList(t *testing.T, data []byte) (bits []byte, set []int) {
	t.Helper()
	var f listFile
	if err := json.Unmarshal(data, &f); err != nil {
		t.Fatal(err)
	}
	if f.Subject != nil {
		f = *f.Subject
	}
	packed, err := base64.RawURLEncoding.DecodeString(f.Encoded[1:])
	if err != nil || f.Encoded[0] != 'u' {
		t.Fatalf("%s is not multibase base64url", f.Encoded)
	}
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		bits, err = io.ReadAll(r)
	}
	if err != nil {
		t.Fatal(err)
	}
	return bits, f.Set
}

func servedBits(t *testing.T, set ...int) []byte {
	t.Helper()
	var list anchors.StatusList
	for _, index := range set {
		list.Set(index, true)
	}
	credential, err := list.Credential(issuer, statusListURL, now, now)
	if err == nil {
		_, err = anchors.CredentialIssuer(credential)
	}
	if err != nil {
		t.Fatal(err)
	}
	bits, _ := inflateList(t, credential)
	return bits
}

func TestIndexZeroIsLeftmost(t *testing.T) {
	want := make([]byte, 16384)
	want[0], want[1], want[16383] = 0x80, 0x20, 0x01
	if !bytes.Equal(servedBits(t, 0, 10, 131071), want) {
		t.Error("the bits are out of place")
	}
}

func TestStatusListVectors(t *testing.T) {
	for _, name := range []string{"spec-example-credential.json", "generated-bits-set.json"} {
		want, set := inflateList(t, identitytest.Vectors(t, "bitstring-status-list/"+name))
		if !bytes.Equal(servedBits(t, set...), want) {
			t.Errorf("%s has other bits", name)
		}
	}
}
