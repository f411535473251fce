package openapi

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Schema is a JSON Schema. The zero value allows any value.
type Schema struct {
	Ref         string             `json:"$ref,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        jsonTypes          `json:"type,omitzero"`
	Format      string             `json:"format,omitempty"`
	Encoding    string             `json:"contentEncoding,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Minimum     *int               `json:"minimum,omitzero"`
	Items       *Schema            `json:"items,omitzero"`
	AnyOf       []*Schema          `json:"anyOf,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitzero"`
	Required    []string           `json:"required,omitempty"`
	// Additional is true if others may add fields, and false if that is refused.
	// It is absent if only a later version adds any.
	Additional *bool `json:"additionalProperties,omitzero"`

	// goType stands for all the rest until [catalog.resolve].
	goType reflect.Type
}

// jsonTypes is written as a bare word if there is only one, as more tools expect.
type jsonTypes []string

func (t jsonTypes) MarshalJSON() ([]byte, error) {
	if len(t) == 1 {
		return json.Marshal(t[0])
	}
	return json.Marshal([]string(t))
}

// The schemas of plain values.
var (
	Text      = &Schema{Type: jsonTypes{"string"}}
	Flag      = &Schema{Type: jsonTypes{"boolean"}}
	Count     = &Schema{Type: jsonTypes{"integer"}, Format: "int64", Minimum: new(0)}
	AnyObject = &Schema{Type: jsonTypes{"object"}, Additional: new(true)}
)

// Of returns the schema of the JSON that a T is encoded as.
func Of[T any]() *Schema { return &Schema{goType: reflect.TypeFor[T]()} }

func listOf(item *Schema) *Schema { return &Schema{Type: jsonTypes{"array"}, Items: item} }

// AnyOf allows a value of any of the choices.
func AnyOf(choices ...*Schema) *Schema { return &Schema{AnyOf: choices} }

// OneWordOf allows one of the words.
func OneWordOf(words ...string) *Schema { return &Schema{Type: jsonTypes{"string"}, Enum: words} }

const schemaPrefix = "#/components/schemas/"

// catalog derives schemas from Go's types, as the node's JSON encoder sees them.
// Each struct becomes a named component.
type catalog struct {
	schemas map[string]*Schema
	owners  map[string]reflect.Type
	errs    []error
}

func newCatalog() *catalog {
	return &catalog{schemas: map[string]*Schema{}, owners: map[string]reflect.Type{}}
}

// resolve returns a copy of s, with the schema of each Go type in its place.
func (c *catalog) resolve(s *Schema) *Schema {
	if s == nil {
		return nil
	}
	if s.goType != nil {
		return c.derive(s.goType)
	}
	resolved := *s
	resolved.Items, resolved.AnyOf = c.resolve(s.Items), nil
	for _, choice := range s.AnyOf {
		resolved.AnyOf = append(resolved.AnyOf, c.resolve(choice))
	}
	return &resolved
}

func (c *catalog) derive(t reflect.Type) *Schema {
	if s, ok := standIns[t]; ok {
		return c.resolve(s)
	}
	switch kind, methods := t.Kind(), reflect.PointerTo(t); {
	case kind == reflect.Pointer:
		return c.derive(t.Elem())
	case t == reflect.TypeFor[json.RawMessage]():
		return &Schema{}
	case t == reflect.TypeFor[time.Time]():
		return &Schema{Type: jsonTypes{"string"}, Format: "date-time"}
	case t == reflect.TypeFor[[]byte]():
		return &Schema{Type: jsonTypes{"string"}, Encoding: "base64"}
	case methods.Implements(reflect.TypeFor[json.Marshaler]()): // its fields say nothing of its JSON
	case kind == reflect.String, methods.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return c.resolve(Text)
	case kind == reflect.Bool:
		return c.resolve(Flag)
	case kind >= reflect.Int && kind <= reflect.Int64:
		return &Schema{Type: jsonTypes{"integer"}, Format: "int64"}
	case kind >= reflect.Uint && kind <= reflect.Uint64:
		return c.resolve(Count)
	case kind == reflect.Float64:
		return &Schema{Type: jsonTypes{"number"}}
	case kind == reflect.Slice:
		return listOf(c.derive(t.Elem()))
	case kind == reflect.Struct:
		return c.component(t)
	}
	c.errs = append(c.errs, fmt.Errorf("the JSON of %s cannot be derived; give it a stand-in", t))
	return &Schema{}
}

func (c *catalog) component(t reflect.Type) *Schema {
	n := notes[t]
	name := cmp.Or(n.name, strings.ToUpper(t.Name()[:1])+t.Name()[1:])
	if owner, ok := c.owners[name]; !ok {
		s := &Schema{Description: n.about, Type: jsonTypes{"object"}, Properties: map[string]*Schema{}}
		c.owners[name], c.schemas[name] = t, s
		if c.addFields(s, t); n.required != nil {
			s.Required = n.required
		}
		if n.open {
			s.Additional = new(true)
		}
	} else if owner != t {
		c.errs = append(c.errs, fmt.Errorf("%s and %s are both called %s", owner, t, name))
	}
	return &Schema{Ref: schemaPrefix + name}
}

func (c *catalog) addFields(s *Schema, t reflect.Type) {
	n := notes[t]
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			c.addFields(s, field.Type)
			continue
		}
		if !field.IsExported() || name == "-" {
			continue
		}
		name = cmp.Or(name, field.Name)
		property := c.resolve(cmp.Or(n.raw[name], &Schema{goType: field.Type}))
		if !strings.Contains(options, "omit") {
			if s.Required = append(s.Required, name); field.Type.Kind() == reflect.Pointer {
				property = nullOr(property)
			}
		}
		property.Description = cmp.Or(n.fields[name], property.Description)
		s.Properties[name] = property
	}
	for _, name := range n.names() {
		if s.Properties[name] == nil {
			c.errs = append(c.errs, fmt.Errorf("the note on %s names %s, which is no field of it", t, name))
		}
	}
}

func nullOr(s *Schema) *Schema {
	if s.Type == nil {
		return AnyOf(s, &Schema{Type: jsonTypes{"null"}})
	}
	nullable := *s
	nullable.Type = slices.Concat(s.Type, jsonTypes{"null"})
	return &nullable
}

func (c *catalog) target(s *Schema) *Schema {
	return cmp.Or(c.schemas[strings.TrimPrefix(s.Ref, schemaPrefix)], s)
}

// forbidUnknown closes each object in s that is not expressly open.
func (c *catalog) forbidUnknown(s *Schema) {
	if s = c.target(s); s.Items != nil {
		c.forbidUnknown(s.Items)
	}
	if s.Properties != nil && s.Additional == nil {
		s.Additional = new(false)
		for _, property := range s.Properties {
			c.forbidUnknown(property)
		}
	}
}

// needsFields reports whether an empty object, and so no body, falls short of s.
func (c *catalog) needsFields(s *Schema) bool {
	return len(c.target(s).Required) > 0 || slices.ContainsFunc(s.AnyOf, c.needsFields)
}
