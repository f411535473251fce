package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/wire"
)

// parseServiceFile refuses unknown fields here, since they would never reach the node.
func parseServiceFile(data []byte) (service wire.Service, err error) {
	if data, err = usertext.Decode(data); err != nil {
		return service, err
	}
	err = json.Unmarshal(data, &service, json.RejectUnknownMembers(true))
	wrong, _ := errors.AsType[*json.SemanticError](err)
	switch syntax, _ := errors.AsType[*jsontext.SyntacticError](err); {
	case !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")):
		return service, errors.New(`a service must be one JSON object, which begins with "{"`)
	case syntax != nil:
		return service, fmt.Errorf("%s: invalid JSON: %w", placeOf(data, syntax.ByteOffset), syntax.Err)
	case errors.Is(err, json.ErrUnknownName):
		return service, fmt.Errorf("%s: a service has no field %.80q", placeOf(data, wrong.ByteOffset), wrong.JSONPointer.LastToken())
	case wrong != nil:
		want := map[reflect.Kind]string{reflect.String: "a string", reflect.Bool: "true or false", reflect.Slice: "a list", reflect.Struct: "an object"}
		return service, fmt.Errorf("%s: %s must be %s", placeOf(data, wrong.ByteOffset), wrong.JSONPointer[1:], want[wrong.GoType.Kind()])
	case err == nil && service.Rules == nil:
		return service, errors.New(`rules is required; "rules": [] lets nobody in`)
	case err == nil:
		err = wire.CheckBlanks(data)
	}
	return service, err
}

func placeOf(data []byte, offset int64) string {
	line, column := usertext.Position(data, int(offset))
	return fmt.Sprintf("line %d, column %d", line, column)
}

// serviceNameOf returns the name of a file without its extension. A pipe's name, such as
// /dev/fd/63, means nothing, and gives "".
func serviceNameOf(path string) string {
	if info, err := os.Stat(path); path == "-" || err != nil || !info.Mode().IsRegular() || strings.HasPrefix(path, "/dev/") {
		return ""
	}
	return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
}
