package httpsig

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
)

// Digest reads a body to its end, and returns its Content-Digest header.
func Digest(body io.Reader) (string, error) {
	h := sha256.New()
	_, err := io.Copy(h, body)
	return "sha-256=:" + base64.StdEncoding.EncodeToString(h.Sum(nil)) + ":", err
}

// VerifyDigest checks a body against its Content-Digest header. That must have sha-256
// or sha-512, and if it has both, both must match. Other algorithms are passed over.
func VerifyDigest(header http.Header, body []byte) error {
	digests, err := parseDictionary(digestHeader, header.Values(digestHeader))
	if err != nil {
		return err
	}
	err = errors.New("the request needs a Content-Digest header with sha-256 or sha-512")
	for _, algorithm := range digests.Names() {
		var sum []byte
		switch algorithm {
		case "sha-256":
			sum = new(sha256.Sum256(body))[:]
		case "sha-512":
			sum = new(sha512.Sum512(body))[:]
		default:
			continue
		}
		if !bytes.Equal(sum, bytesOf(digests, algorithm)) {
			return fmt.Errorf("the body does not have the %s of its Content-Digest header", algorithm)
		}
		err = nil
	}
	return err
}
