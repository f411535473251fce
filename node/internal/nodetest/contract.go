package nodetest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/wire"
)

// contract is /openapi.json, made strict. The published document lets a later
// version add fields to an answer; here one that is not described is an error.
type contract struct {
	requests, answers *openapi3.T
	paths             *http.ServeMux

	mu         sync.Mutex
	unanswered map[string]bool // by "METHOD /path"
}

// describedPath marks the handlers that are not ServeMux's own.
type describedPath string

func (describedPath) ServeHTTP(http.ResponseWriter, *http.Request) {}

var loadContract = sync.OnceValues(func() (*contract, error) {
	text, err := api.OpenAPI()
	if err != nil {
		return nil, err
	}
	requests, badRequests := loadDocument(text)
	answers, badAnswers := loadDocument(text)
	if err := cmp.Or(badRequests, badAnswers); err != nil {
		return nil, err
	}
	for _, s := range answers.Components.Schemas {
		if more := &s.Value.AdditionalProperties; more.Has == nil {
			more.Has = new(false)
		}
	}
	c := &contract{requests: requests, answers: answers, paths: http.NewServeMux(), unanswered: map[string]bool{}}
	for path, item := range answers.Paths.Map() {
		pattern := path
		if strings.HasSuffix(path, "/") {
			pattern += "{$}"
		}
		c.paths.Handle(pattern, describedPath(path))
		for method := range item.Operations() {
			c.unanswered[method+" "+path] = true
		}
	}
	return c, nil
})

// loadDocument readies the document for kin-openapi's own validator. Its other
// one compiles a schema for every value, and this one keeps 3.0's rule that a
// field of no type cannot be null.
func loadDocument(text []byte) (*openapi3.T, error) {
	doc, err := openapi3.NewLoader().LoadFromData(text)
	if err != nil {
		return nil, err
	}
	for _, s := range doc.Components.Schemas {
		for _, field := range s.Value.Properties {
			field.Value.Nullable = field.Value.Type == nil && field.Value.AnyOf == nil
		}
	}
	return doc, nil
}

func validate(s *openapi3.SchemaRef, data []byte) error {
	var value any
	if err := json.Unmarshal(data, &value); err != nil {
		return err
	}
	return s.Value.VisitJSON(value, openapi3.EnableFormatValidation(), openapi3.DisableSchemaErrorDetails())
}

// Conforms holds an exchange to /openapi.json: the answer always, and the request
// if it succeeded. A [Caller] does this with each of its own.
func Conforms(req *http.Request, body []byte, a Answer) error {
	c, err := loadContract()
	if err == nil {
		err = c.check(req, body, a)
	}
	if err != nil {
		return fmt.Errorf("/openapi.json, which is made in node/internal/openapi: %w", err)
	}
	return nil
}

// Unanswered returns the operations of which this process has seen no success
// that [Conforms].
func Unanswered() ([]string, error) {
	c, err := loadContract()
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(maps.Keys(c.unanswered)), nil
}

func (c *contract) check(req *http.Request, body []byte, a Answer) error {
	method, succeeded := req.Method, a.Status < http.StatusBadRequest
	if method == http.MethodHead {
		return nil // it has no body, and is not described
	}
	path := c.pathOf(req, succeeded)
	item := c.answers.Paths.Value(path)
	if item == nil || item.GetOperation(method) == nil {
		if succeeded {
			return errors.New("no such operation is described")
		}
		return nil
	}
	if err := checkAnswer(item.GetOperation(method), a); err != nil || !succeeded {
		return err
	}
	if err := checkRequest(c.requests.Paths.Value(path).GetOperation(method), req, body); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.unanswered, method+" "+path)
	return nil
}

// pathOf returns the described path of a request, or "". Some routes are also
// served below the path of the node's public URL.
func (c *contract) pathOf(req *http.Request, served bool) string {
	handler, _ := c.paths.Handler(req)
	path, ok := handler.(describedPath)
	_, rest, deeper := strings.Cut(strings.TrimPrefix(req.URL.Path, "/"), "/")
	if ok || !served || !deeper || rest == "" {
		return string(path)
	}
	req = req.Clone(req.Context())
	req.URL.Path, req.URL.RawPath = "/"+rest, ""
	return c.pathOf(req, served)
}

func checkAnswer(op *openapi3.Operation, a Answer) error {
	response := op.Responses.Status(a.Status)
	if response == nil {
		return fmt.Errorf("the status %d is not described", a.Status)
	}
	mediaType, _, _ := mime.ParseMediaType(a.Header.Get("Content-Type"))
	content := response.Value.Content[mediaType]
	switch {
	case content == nil:
		return fmt.Errorf("the media type %q is not described", mediaType)
	case content.Schema == nil || content.Schema.Value.Type.Is("string"):
		return nil
	}
	return validate(content.Schema, a.Body)
}

// ConformsAs holds JSON to one of the named schemas of /openapi.json.
func ConformsAs(name string, data []byte) error {
	c, err := loadContract()
	if err != nil {
		return err
	}
	return validate(c.answers.Components.Schemas[name], data)
}

// checkRequest finds what the document would have kept a client from sending.
func checkRequest(op *openapi3.Operation, req *http.Request, body []byte) error {
	query := req.URL.Query()
	for name := range query {
		isKey := name == "api_key" && slices.ContainsFunc(*op.Security, func(r openapi3.SecurityRequirement) bool { return r["pactKey"] != nil })
		if !isKey && op.Parameters.GetByInAndName("query", name) == nil {
			return fmt.Errorf("the parameter %s is not described", name)
		}
	}
	for _, p := range op.Parameters {
		if p.Value.In == "query" && p.Value.Required && !query.Has(p.Value.Name) {
			return fmt.Errorf("the parameter %s is not required", p.Value.Name)
		}
	}
	if op.RequestBody == nil {
		return nil
	}
	var value any = map[string]any{}
	if form := op.RequestBody.Value.Content[wire.FormMediaType]; form != nil {
		return checkForm(form.Schema.Value, string(body))
	}
	if body, _ = usertext.Decode(body); strings.TrimSpace(string(body)) != "" {
		if err := json.Unmarshal(body, &value, jsontext.AllowInvalidUTF8(true)); err != nil {
			return err
		}
	}
	if err := op.RequestBody.Value.Content["application/json"].Schema.Value.VisitJSON(withoutNulls(value), openapi3.DisableSchemaErrorDetails()); err != nil {
		return fmt.Errorf("the request: %w", err)
	}
	return nil
}

// withoutNulls applies the rule that null is the same as leaving a field out.
func withoutNulls(value any) any {
	if fields, ok := value.(map[string]any); ok {
		maps.DeleteFunc(fields, func(_ string, field any) bool { return withoutNulls(field) == nil })
	}
	return value
}
