package httpsig

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/dunglas/httpsfv"
)

// signatureBase returns the text that is signed (RFC 9421, section 2.5). input is the
// signature's member of Signature-Input: its components, and its parameters.
func signatureBase(r Request, input httpsfv.InnerList) ([]byte, error) {
	if len(input.Items) > maxComponents {
		return nil, fmt.Errorf("the signature covers %d components; the limit is %d", len(input.Items), maxComponents)
	}
	var base []byte
	var seen []string
	for _, component := range input.Items {
		id, err := httpsfv.Marshal(component)
		if err != nil {
			return nil, err
		}
		if slices.Contains(seen, id) {
			return nil, fmt.Errorf("the signature covers %.80s twice", id)
		}
		seen = append(seen, id)
		value, err := r.component(component)
		if err != nil {
			return nil, fmt.Errorf("the signature covers %.80s, but %w", id, err)
		}
		if base = fmt.Appendf(base, "%s: %s\n", id, value); len(base) > maxBase {
			return nil, fmt.Errorf("what the signature covers is over the limit of %d bytes", maxBase)
		}
	}
	params, err := httpsfv.Marshal(input)
	return append(append(base, `"@signature-params": `...), params...), err
}

var errParameters = errors.New("those parameters are not supported")

// component returns the value of one covered component.
func (r Request) component(c httpsfv.Item) (value string, err error) {
	switch name, ok := c.Value.(string); {
	case !ok || name != strings.ToLower(name):
		return "", errors.New("a component's name must be a quoted string in lower case")
	case name == "@query-param":
		return r.queryParameter(c.Params)
	case !strings.HasPrefix(name, "@"):
		value, err = r.field(name, c.Params)
	case len(c.Params.Names()) > 0:
		return "", errParameters
	default:
		value, err = r.derived(name)
	}
	if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' && r != '\t' || r > '~' }) {
		return "", errors.New("its value is not ASCII, and so needs the parameter bs")
	}
	return value, err
}

// derived returns a component that is not a header (section 2.2).
func (r Request) derived(name string) (string, error) {
	switch name {
	case "@method":
		return r.Method, nil
	case "@target-uri":
		return r.Scheme + "://" + r.Host + r.Target, nil
	case "@authority":
		return Authority(r.Scheme, r.Host), nil
	case "@scheme":
		return r.Scheme, nil
	case "@request-target":
		return r.Target, nil
	case "@path":
		return r.path(), nil
	case "@query":
		return "?" + r.query(), nil
	}
	return "", errors.New("a request has no such component")
}

// queryParameter returns the one value of a parameter of the query (section 2.2.8).
func (r Request) queryParameter(params *httpsfv.Params) (string, error) {
	name, _ := params.Get("name")
	if _, ok := name.(string); !ok || len(params.Names()) != 1 {
		return "", errParameters
	}
	var values []string
	for pair := range strings.SplitSeq(r.query(), "&") {
		if key, value, _ := strings.Cut(pair, "="); pair != "" && reencode(key) == name {
			values = append(values, value)
		}
	}
	if len(values) != 1 {
		return "", fmt.Errorf("the query has that parameter %d times, not once", len(values))
	}
	return reencode(values[0]), nil
}

// formEscapes turns Go's escaping of a query into that of the URL standard's forms,
// with %20 for a space, as the RFC requires.
var formEscapes = strings.NewReplacer("+", "%20", "%2A", "*", "~", "%7E")

func reencode(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		s = plain
	}
	return formEscapes.Replace(url.QueryEscape(s))
}

// field returns a header (section 2.1).
func (r Request) field(name string, params *httpsfv.Params) (string, error) {
	lines := slices.Clone(r.Header.Values(name))
	if name == "host" { // Go keeps it apart from the other headers
		lines = []string{r.Host}
	}
	if len(lines) == 0 {
		return "", errors.New("the request has no such header")
	}
	for i, line := range lines {
		lines[i] = strings.Trim(line, " \t")
	}
	key, _ := params.Get("key")
	member, hasKey := key.(string)
	switch count := len(params.Names()); {
	case count == 0:
		return strings.Join(lines, ", "), nil
	case count == 1 && isSet(params, "bs"):
		for i, line := range lines {
			lines[i] = ":" + base64.StdEncoding.EncodeToString([]byte(line)) + ":"
		}
		return strings.Join(lines, ", "), nil
	case count == 1 && isSet(params, "sf"):
		return reserialize(name, lines)
	case hasKey && (count == 1 || count == 2 && isSet(params, "sf")):
		return dictionaryMember(name, lines, member)
	}
	return "", errParameters
}

func isSet(params *httpsfv.Params, flag string) bool {
	value, _ := params.Get(flag)
	return value == true
}

// reserialize writes a structured field in its strict form. Its type need not be known:
// an item is a list of one, and a list has no "=" outside its parameters.
func reserialize(name string, lines []string) (string, error) {
	if err := checkSize(name, lines); err != nil {
		return "", err
	}
	if list, err := httpsfv.UnmarshalList(lines); err == nil {
		return httpsfv.Marshal(list)
	}
	dictionary, err := parseDictionary(name, lines)
	if err != nil {
		return "", err
	}
	return httpsfv.Marshal(dictionary)
}

func dictionaryMember(name string, lines []string, key string) (string, error) {
	dictionary, err := parseDictionary(name, lines)
	if err != nil {
		return "", err
	}
	member, ok := dictionary.Get(key)
	if !ok {
		return "", errors.New("the header has no such member")
	}
	return httpsfv.Marshal(member)
}
