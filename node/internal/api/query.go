package api

import (
	"cmp"
	"strconv"
	"strings"
)

// number reads a query parameter from 0 to limit.
func (c *call) number(name string, fallback, limit int) (int, error) {
	text := c.query.Get(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > limit {
		return 0, invalid("%s must be a whole number from 0 to %d", name, limit)
	}
	return n, nil
}

// oneOf reads a query parameter that is one of two words, the first by default.
func (c *call) oneOf(name, usual, other string) (string, error) {
	word := cmp.Or(c.query.Get(name), usual)
	if word != usual && word != other {
		return "", invalid("%s must be %s or %s", name, usual, other)
	}
	return word, nil
}

// words reads a query parameter that has commas between its values, or is repeated.
func (c *call) words(name string) (words []string) {
	for word := range strings.SplitSeq(strings.Join(c.query[name], ","), ",") {
		if word = strings.TrimSpace(word); word != "" {
			words = append(words, word)
		}
	}
	return words
}
