// Package walletfile reads the files in which people keep an Ethereum key.
package walletfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"golang.org/x/text/unicode/norm"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// maxKeystoreWork is four times what geth asks of scrypt: a GiB of memory.
const maxKeystoreWork = 1 << 23

// Parse reads 64 hex digits, the answer of a one-time URL, or a version 3
// keystore. Its errors quote nothing of the file.
func Parse(data []byte, passphrase func() ([]byte, error)) (*identity.PrivateKey, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	if !bytes.Contains(text, []byte("{")) {
		return hexWallet(bytes.TrimSpace(text))
	}
	if err := usertext.CheckJSON(text); err != nil {
		return nil, err
	}
	// This is encoding/json because wallets write both "crypto" and "Crypto".
	var file struct {
		PrivateKey string `json:"private_key"`
		Version    int
		Crypto     keystore.CryptoJSON
	}
	switch err := json.Unmarshal(text, &file); {
	case err == nil && file.PrivateKey != "":
		return hexWallet([]byte(file.PrivateKey))
	case err != nil || file.Version != 3:
		return nil, errors.New("the file is neither an Ethereum keystore of version 3 nor an object with private_key")
	}
	if err := checkKeystore(file.Crypto); err != nil {
		return nil, err
	}
	secret, err := decrypt(file.Crypto, passphrase)
	defer clear(secret)
	if err != nil {
		return nil, err
	}
	return identity.NewPrivateKey(identity.Secp256k1, secret)
}

// decrypt asks for a passphrase only if the empty one does not open the keystore.
func decrypt(sealed keystore.CryptoJSON, passphrase func() ([]byte, error)) ([]byte, error) {
	secret, err := keystore.DecryptDataV3(sealed, "")
	if errors.Is(err, keystore.ErrDecrypt) {
		var phrase []byte
		if phrase, err = passphrase(); err != nil {
			return nil, fmt.Errorf("the keystore: %w", err)
		}
		defer clear(phrase)
		secret, err = keystore.DecryptDataV3(sealed, string(phrase))
		// geth takes a passphrase as it is typed, and ethers normalises it first.
		if errors.Is(err, keystore.ErrDecrypt) && !norm.NFKC.IsNormal(phrase) {
			secret, err = keystore.DecryptDataV3(sealed, norm.NFKC.String(string(phrase)))
		}
	}
	switch {
	case errors.Is(err, keystore.ErrDecrypt):
		return nil, errors.New("the passphrase does not open the keystore")
	case err != nil:
		return nil, fmt.Errorf("the keystore cannot be read: %w", err)
	}
	return secret, nil
}

func hexWallet(text []byte) (*identity.PrivateKey, error) {
	digits := bytes.TrimPrefix(bytes.TrimPrefix(bytes.Trim(text, `"'`), []byte("0x")), []byte("0X"))
	secret, err := hex.AppendDecode(nil, digits)
	defer clear(secret)
	if err != nil || len(secret) != 32 {
		return nil, errors.New("the file must hold an Ethereum private key of 64 hex digits and nothing else, or a keystore")
	}
	return identity.NewPrivateKey(identity.Secp256k1, secret)
}

// checkKeystore refuses the parameters on which go-ethereum would panic, or use
// memory or time without bound.
func checkKeystore(c keystore.CryptoJSON) error {
	number := func(name string) float64 {
		if n, _ := c.KDFParams[name].(float64); n >= 1 {
			return n
		}
		return 0
	}
	work := number("n") * number("r") * number("p")
	if _, named := c.KDFParams["prf"].(string); c.KDF == "pbkdf2" && named {
		work = number("c")
	} else if c.KDF != "scrypt" {
		work = 0
	}
	_, salted := c.KDFParams["salt"].(string)
	if !salted || work == 0 || work > maxKeystoreWork || number("dklen") < 32 || number("dklen") > 64 || len(c.CipherParams.IV) != 32 {
		return errors.New("the keystore's parameters are missing or out of range")
	}
	return nil
}
