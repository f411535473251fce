package httpsig

import (
	"fmt"

	"github.com/dunglas/httpsfv"
)

const (
	inputHeader     = "Signature-Input"
	signatureHeader = "Signature"
	digestHeader    = "Content-Digest"
)

func checkSize(name string, lines []string) error {
	size := 0
	for _, line := range lines {
		size += len(line)
	}
	if size > maxField {
		return fmt.Errorf("the %s header is %d bytes; the limit is %d", name, size, maxField)
	}
	return nil
}

// parseDictionary reads the lines of a header. No lines are an empty dictionary.
func parseDictionary(name string, lines []string) (*httpsfv.Dictionary, error) {
	if err := checkSize(name, lines); err != nil {
		return nil, err
	}
	dictionary, err := httpsfv.UnmarshalDictionary(lines)
	if err != nil {
		return nil, fmt.Errorf("the %s header is not a dictionary of RFC 9651: %w", name, err)
	}
	return dictionary, nil
}

// bytesOf returns nil unless the dictionary has a byte sequence under key.
func bytesOf(dictionary *httpsfv.Dictionary, key string) []byte {
	member, _ := dictionary.Get(key)
	item, _ := member.(httpsfv.Item)
	value, _ := item.Value.([]byte)
	return value
}
