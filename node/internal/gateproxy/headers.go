package gateproxy

import "net/http"

// reservedPrefixes begin the names of the headers that an upstream takes on trust.
var reservedPrefixes = []string{"idmesh-", "x-forwarded-", "x-real-ip"}

// removeReserved deletes the caller's own values of those headers.
func removeReserved(h http.Header) {
	for name := range h {
		for _, prefix := range reservedPrefixes {
			if spells(name, prefix) {
				delete(h, name)
			}
		}
	}
}

// spells reports whether some server could read name as beginning with prefix. CGI,
// WSGI and PHP ignore case, and turn "-", "." and more into "_".
func spells(name, prefix string) bool {
	if len(name) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if fold(name[i]) != prefix[i] {
			return false
		}
	}
	return true
}

func fold(c byte) byte {
	switch {
	case 'A' <= c && c <= 'Z':
		return c - 'A' + 'a'
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return c
	}
	return '-'
}
