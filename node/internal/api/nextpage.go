package api

import "maps"

// linkNext says, in a Link header, that a list goes on. That also serves the routes
// whose body is a bare array. The link is this call's query with one parameter set.
func (c *call) linkNext(name, value string) {
	query := maps.Clone(c.query)
	query.Del("offset")
	query.Set(name, value)
	c.w.Header().Set("Link", "<?"+query.Encode()+`>; rel="next"`)
}

// cutPage takes a list that was read with room for one more than limit. If that one
// is there, it is dropped, and the call links to the page after the last one kept.
func cutPage[T any](c *call, list []T, limit int, after func(T) string) []T {
	if len(list) > limit && limit > 0 {
		c.linkNext("after", after(list[limit-1]))
	}
	return list[:min(len(list), limit)]
}
