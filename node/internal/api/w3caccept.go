package api

import (
	"mime"
	"slices"
	"strconv"
	"strings"
)

const (
	mediaJSON = "application/json"
	mediaLD   = "application/ld+json"
)

// mediaRange is one entry of an Accept header.
type mediaRange struct {
	name, profile string
	weight        float64
}

// parseAccept leaves out the entries that it cannot read.
func parseAccept(header string) []mediaRange {
	var ranges []mediaRange
	for entry := range strings.SplitSeq(header, ",") {
		name, parameters, err := mime.ParseMediaType(entry)
		weight := 1.0
		if q, ok := parameters["q"]; ok {
			weight, err = strconv.ParseFloat(q, 64)
		}
		if err == nil {
			ranges = append(ranges, mediaRange{name, parameters["profile"], weight})
		}
	}
	return ranges
}

// negotiate returns the offer that the caller likes best. Of equals it takes the
// one that the caller names first, and within a wildcard the first offered.
func (c *call) negotiate(offers ...string) (best string, ok bool) {
	c.w.Header().Set("Vary", "Accept")
	header := strings.Join(c.Header.Values("Accept"), ",")
	if strings.TrimSpace(header) == "" {
		return offers[0], true
	}
	ranges := parseAccept(header)
	var bestWeight float64
	var bestRank int
	for _, offer := range offers {
		// The most specific range that fits an offer decides its weight.
		for vagueness, want := range []mediaRange{parseAccept(offer)[0], {name: "application/*"}, {name: "*/*"}} {
			i := slices.IndexFunc(ranges, func(r mediaRange) bool { return r.name == want.name && r.profile == want.profile })
			if i < 0 {
				continue
			}
			if weight, rank := ranges[i].weight, vagueness*len(ranges)+i; weight > bestWeight || weight == bestWeight && rank < bestRank {
				best, bestWeight, bestRank = offer, weight, rank
			}
			break
		}
	}
	return best, best != ""
}
