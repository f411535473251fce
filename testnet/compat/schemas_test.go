//go:build compat

package compat

import (
	"slices"

	"github.com/getkin/kin-openapi/openapi3"
)

// direction says who writes a value. A request's schema may only come to allow
// more, and a response's only less.
type direction bool

const (
	request  direction = true
	response direction = false
)

// shape is what a JSON Schema allows, with the choices of an anyOf merged.
type shape struct {
	types    []string // sorted
	words    []any    // the only strings allowed, or nil for any
	items    []*openapi3.SchemaRef
	fields   map[string][]*openapi3.SchemaRef
	required []string // by every choice that is an object
}

var everyType = []string{"array", "boolean", "integer", "null", "number", "object", "string"}

func shapeOf(schemas ...*openapi3.SchemaRef) shape {
	s, anyString := shape{fields: map[string][]*openapi3.SchemaRef{}}, false
	for _, choice := range choices(schemas) {
		types := choice.Type.Slice()
		if len(types) == 0 {
			types = everyType
		}
		if slices.Contains(types, "object") {
			if !slices.Contains(s.types, "object") {
				s.required = slices.Clone(choice.Required)
			}
			s.required = slices.DeleteFunc(s.required, func(name string) bool { return !slices.Contains(choice.Required, name) })
		}
		s.types, s.words = append(s.types, types...), append(s.words, choice.Enum...)
		anyString = anyString || slices.Contains(types, "string") && choice.Enum == nil
		if choice.Items != nil {
			s.items = append(s.items, choice.Items)
		}
		for name, field := range choice.Properties {
			s.fields[name] = append(s.fields[name], field)
		}
	}
	if anyString {
		s.words = nil
	}
	if slices.Contains(s.types, "number") {
		s.types = append(s.types, "integer")
	}
	s.types = slices.Compact(slices.Sorted(slices.Values(s.types)))
	return s
}

func choices(schemas []*openapi3.SchemaRef) (all []*openapi3.Schema) {
	for _, ref := range schemas {
		switch {
		case ref == nil:
		case len(ref.Value.AnyOf) > 0:
			all = append(all, choices(ref.Value.AnyOf)...)
		default:
			all = append(all, ref.Value)
		}
	}
	return all
}

func (c *routeComparison) schemas(place string, d direction, was, is shape) {
	if d == request && !subset(was.types, is.types) || d == response && !subset(is.types, was.types) {
		c.report("%s was %v, and is %v", place, was.types, is.types)
	}
	if d == request && is.words != nil && (was.words == nil || !subset(was.words, is.words)) {
		c.report("%s takes fewer values: %v", place, is.words)
	}
	if was.items != nil {
		c.schemas(place+"[]", d, shapeOf(was.items...), shapeOf(is.items...))
	}
	for name := range was.fields {
		switch {
		case is.fields[name] == nil:
			c.report("%s.%s is gone", place, name)
		case d == response && slices.Contains(was.required, name) && !slices.Contains(is.required, name):
			c.report("%s.%s has become optional", place, name)
		default:
			c.schemas(place+"."+name, d, shapeOf(was.fields[name]...), shapeOf(is.fields[name]...))
		}
	}
	for _, name := range is.required {
		if d == request && slices.Contains(was.types, "object") && !slices.Contains(was.required, name) {
			c.report("%s.%s has become required", place, name)
		}
	}
}

func subset[T comparable](part, whole []T) bool {
	return !slices.ContainsFunc(part, func(v T) bool { return !slices.Contains(whole, v) })
}
