package access

import "strings"

// catalog is all the services at one moment. It never changes.
type catalog struct {
	list                           []*Service // in order of name
	byName, byAudience, byLocation map[string]*Service

	tag        string // see [Version.Tag]
	superseded chan struct{}
}

func newCatalog(list []*Service) *catalog {
	c := &catalog{list, map[string]*Service{}, map[string]*Service{}, map[string]*Service{}, tagOf(list), make(chan struct{})}
	for _, s := range list {
		c.byName[s.Name], c.byAudience[s.Audience] = s, s
		if location, ok := locationOf(s.Audience); ok {
			c.byLocation[location] = s
		}
	}
	return c
}

// sharing returns the service that has an audience, in any spelling, or nil.
func (c *catalog) sharing(audience string) *Service {
	if location, ok := locationOf(audience); ok {
		return c.byLocation[location]
	}
	return c.byAudience[audience]
}

// serving returns the service whose audience is a resource or the nearest URL above it, or nil.
func (c *catalog) serving(resource string) *Service {
	if s := c.byAudience[resource]; s != nil || len(resource) > maxResource {
		return s
	}
	location, ok := locationOf(resource)
	for ok && c.byLocation[location] == nil {
		location = location[:strings.LastIndexByte(location, '/')]
		ok = strings.Contains(location, "://")
	}
	return c.byLocation[location]
}
