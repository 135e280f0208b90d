package mcp

import (
	"reflect"
	"slices"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"
)

func schemaOf[T any]() *jsonschema.Schema {
	schema, err := jsonschema.For[T](nil)
	if err != nil {
		panic(err) // T has a field that JSON cannot hold.
	}
	return schema
}

func inputSchema[Args any]() *jsonschema.Schema {
	schema := schemaOf[Args]()
	for _, property := range schema.Properties {
		dropNull(property)
	}
	return schema
}

// dropNull leaves a schema one type. Some models' APIs refuse "null or array".
func dropNull(schema *jsonschema.Schema) {
	if types := schema.Types; len(types) > 0 {
		schema.Type, schema.Types = types[len(types)-1], nil
	}
}

// outputSchema describes what [call.structure] makes of a Result.
func outputSchema[Result any](paged bool) *jsonschema.Schema {
	schema := schemaOf[Result]()
	fit(schema, reflect.TypeFor[Result]())
	schema.Properties[warningsField] = &jsonschema.Schema{Type: "array", Items: &jsonschema.Schema{Type: "string"}}
	schema.Properties[omittedField] = &jsonschema.Schema{
		Type: "object", AdditionalProperties: &jsonschema.Schema{Type: "integer"},
		Description: "How many entries were cut from the end of each list",
	}
	if paged {
		schema.Properties[nextCursorField] = &jsonschema.Schema{Type: "string", Description: "Pass it as cursor for the next page"}
	}
	return schema
}

// fit makes a schema say what results really have. They have no null, may gain fields in later
// versions, and lack those of an embedded pointer that is nil.
func fit(schema *jsonschema.Schema, t reflect.Type) {
	dropNull(schema)
	switch t.Kind() {
	case reflect.Pointer:
		fit(schema, t.Elem())
	case reflect.Slice:
		fit(schema.Items, t.Elem())
	case reflect.Struct:
		schema.AdditionalProperties = nil
		for _, field := range reflect.VisibleFields(t) {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			property := schema.Properties[name]
			if property == nil {
				continue
			}
			fit(property, field.Type)
			if behindPointer(t, field.Index) {
				schema.Required = slices.DeleteFunc(schema.Required, func(required string) bool { return required == name })
			}
		}
	}
}

func behindPointer(t reflect.Type, index []int) bool {
	for depth := 1; depth < len(index); depth++ {
		if t.FieldByIndex(index[:depth]).Type.Kind() == reflect.Pointer {
			return true
		}
	}
	return false
}
