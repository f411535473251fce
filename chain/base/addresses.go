package base

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// ErrNoAddress means that a file names no IDNFT for the network.
var ErrNoAddress = errors.New("no IDNFT address")

// ReadAddress finds a network's IDNFT in a contract_addresses.json:
//
//	{"base-sepolia": {"IDNFT": "0x…"}}
//
// A network goes by its name, CAIP-2 id or chain id. Letter case, '-' and '_'
// in names do not matter, and other entries are ignored. An address that is
// null, empty or zero stands for a contract that is not deployed yet.
func ReadAddress(file io.Reader, network Network) (identity.Address, error) {
	var found identity.Address
	networks, err := readObject(file)
	if err != nil {
		return found, err
	}
	for name, entry := range networks {
		if !network.calledBy(name) {
			continue
		}
		var contracts map[string]jsontext.Value
		if json.Unmarshal(entry, &contracts) != nil {
			return identity.Address{}, fmt.Errorf(`%q must be an object like {"IDNFT": "0x…"}`, name)
		}
		for contract, value := range contracts {
			if plain(contract) != "idnft" {
				continue
			}
			switch address, err := parseContract(value); {
			case err != nil:
				return identity.Address{}, fmt.Errorf("the IDNFT of %q: %w", name, err)
			case address == identity.Address{}:
			case found != identity.Address{} && found != address:
				return identity.Address{}, fmt.Errorf("two different IDNFT addresses are given for %s", network.CAIP2())
			default:
				found = address
			}
		}
	}
	if found == (identity.Address{}) {
		return found, fmt.Errorf("%w is given for %s", ErrNoAddress, network.CAIP2())
	}
	return found, nil
}

func readObject(file io.Reader) (object map[string]jsontext.Value, err error) {
	data, err := io.ReadAll(io.LimitReader(file, maxAddressFile+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxAddressFile {
		return nil, fmt.Errorf("the file is longer than %d bytes", maxAddressFile)
	}
	if data, err = usertext.Decode(data); err != nil {
		return nil, err
	}
	err = json.Unmarshal(data, &object)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		line, column := usertext.Position(data, int(syntax.ByteOffset))
		return nil, fmt.Errorf("bad JSON at line %d, column %d: %w", line, column, syntax.Err)
	}
	if err != nil {
		return nil, errors.New(`the file must be an object like {"base": {"IDNFT": "0x…"}}`)
	}
	return object, nil
}

func parseContract(value jsontext.Value) (identity.Address, error) {
	var text string
	if json.Unmarshal(value, &text) != nil {
		return identity.Address{}, errors.New("an address must be a string")
	}
	if text == "" {
		return identity.Address{}, nil
	}
	return identity.ParseAddress(text)
}

func plain(name string) string {
	return strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(name))
}
