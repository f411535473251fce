package openapi

import "net/http"

// Access is who may call a route. An operation has it as x-access.
type Access string

// The kinds of access.
const (
	Open   Access = "open"
	Read   Access = "read"
	AnyKey Access = "key"
	Agent  Access = "agent"
	Issuer Access = "issuer"
	Admin  Access = "admin"
)

var accessInWords = map[Access]string{
	Open:   "Needs no API key.",
	Read:   "Needs no API key, unless the node has `private_reads`.",
	AnyKey: "Needs an API key or token of any scope.",
	Agent:  "Needs the scope `agent:ID` of the agent concerned, or `admin`.",
	Issuer: "Needs the scope `issuer` or `admin`.",
	Admin:  "Needs the scope `admin`.",
}

type securityScheme struct {
	Type        string `json:"type"`
	Description string `json:"description"`
	In          string `json:"in,omitempty"`
	Name        string `json:"name,omitempty"`
	Scheme      string `json:"scheme,omitempty"`
}

var securitySchemes = map[string]securityScheme{
	"apiKey":      {Type: "apiKey", In: "header", Name: "X-API-Key", Description: "A key from `idmesh apikey create`."},
	"bearer":      {Type: "http", Scheme: "bearer", Description: "An API key, or a JWT signed by an agent's key."},
	"pactKey":     {Type: "apiKey", In: "query", Name: "api_key", Description: "An API key in the URL, for Pact's clients."},
	"oracleToken": {Type: "http", Scheme: "bearer", Description: "A token from `POST /admin/shadow/verify`."},
}

// Requirement names a security scheme. An empty one stands for no credential.
type Requirement map[string][]string

var withKey = []Requirement{{"apiKey": nil}, {"bearer": nil}}

// The values of [Operation.Credentials].
var (
	OptionalKey = append([]Requirement{{}}, withKey...)
	OracleToken = []Requirement{{"oracleToken": nil}}
)

func (a Access) security() []Requirement {
	switch a {
	case Open:
		return nil
	case Read:
		return OptionalKey
	}
	return withKey
}

// refusals returns the statuses with which the check of access refuses a caller.
func (a Access) refusals() []int {
	switch a {
	case Open:
		return nil
	case Read, AnyKey:
		return []int{http.StatusUnauthorized}
	}
	return []int{http.StatusUnauthorized, http.StatusForbidden}
}
