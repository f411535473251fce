package identity

import "fmt"

// WalletBinding ties a wallet to one agent at one home, and names the operator
// who may revoke it.
type WalletBinding struct {
	Binding
	Operator Address
}

// Text returns what the wallet signs to accept the binding.
func (b WalletBinding) Text() []byte {
	return fmt.Appendf(nil, "idmesh-wallet:1\nmesh:%s\nhome:%s\nagent_id:%s\noperator:%s", b.Mesh, b.Home, b.Agent, b.Operator)
}

// RevocationText returns what the operator signs to end the wallet and its
// agent. It holds no nonce or time, so any peer can check it at any time.
func (b WalletBinding) RevocationText() []byte {
	address, _ := b.Key.Address()
	return fmt.Appendf(nil, "idmesh-revoke:1\nmesh:%s\nhome:%s\nagent_id:%s\naddress:%s", b.Mesh, b.Home, b.Agent, address)
}

// Verify checks the wallet's signature of [WalletBinding.Text].
func (b WalletBinding) Verify(signature []byte) error {
	if b.Key.Algorithm() != Secp256k1 || !b.Key.Verify(b.Text(), signature) {
		return fmt.Errorf("%w: the wallet did not accept the binding", ErrSignature)
	}
	return nil
}

// VerifyRevocation checks the operator's signature of [WalletBinding.RevocationText].
func (b WalletBinding) VerifyRevocation(signature []byte) error {
	signer, err := Recover(b.RevocationText(), signature)
	if address, _ := signer.Address(); err != nil || address != b.Operator {
		return fmt.Errorf("%w: the operator %s did not sign the revocation", ErrSignature, b.Operator)
	}
	return nil
}
