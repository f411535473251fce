package registry

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

var (
	wallet      = identitytest.Wallet("w")
	operator    = identitytest.Wallet("operator")
	bobAtN1     = identity.Query{Agent: identitytest.Agent("bob"), Home: "n1"}
	walletQuery = identity.Query{Address: new(addressOf(wallet))}
)

func addressOf(key *identity.PrivateKey) identity.Address {
	address, _ := key.Public().Address()
	return address
}

// withWallet returns a mesh in which bob@n1 has a wallet and the signing key "k".
func withWallet(t *testing.T) (n1, n2, n3 *testNode, binding identity.WalletBinding) {
	n1, n2, n3 = newMesh(t)
	bob, err := n1.RegisterWallet(bobAtN1.Agent, wallet, addressOf(operator))
	must(t, err)
	n1.want("bob@n1", identity.Active)
	_, err = n1.ForceRevoke(bobAtN1.Agent, "")
	wantErr(t, err, ErrConflict)
	n1.register("bob", "k")
	settle(n1, n2, n3)
	return n1, n2, n3, bob.Wallet.WalletBinding
}

func (n *testNode) wantWallet(status identity.Status) {
	n.t.Helper()
	for _, q := range []identity.Query{walletQuery, {Key: wallet.Public()}} {
		r, err := n.Resolve(n.t.Context(), q, AnyAge)
		if err != nil || r.Status != status || r.Key != wallet.Public() || r.Agents[0].Wallet.Status != status {
			n.t.Fatalf("at %s the wallet is %+v (%v), want %s", n.name, r, err, status)
		}
	}
}

func TestEveryWayToEndAnAgent(t *testing.T) {
	for want, end := range map[string]func(n1, n2 *testNode, b identity.WalletBinding) error{
		"w:operator k:home": func(_, n2 *testNode, b identity.WalletBinding) error {
			_, err := n2.RevokeWallet(t.Context(), bobAtN1, operator.Sign(b.RevocationText()))
			return err
		},
		"w:key k:home": func(_, n2 *testNode, _ identity.WalletBinding) error {
			return n2.RevokeKey(t.Context(), identity.SignRevocation(wallet))
		},
		"k:home w:home": func(n1, _ *testNode, _ identity.WalletBinding) error {
			_, err := n1.End(bobAtN1.Agent, "")
			return err
		},
	} {
		n1, n2, n3, binding := withWallet(t)
		n3.wantWallet(identity.Active)
		must(t, end(n1, n2, binding))
		settle(n1, n2, n3)
		before := n1.records()
		must(t, end(n1, n2, binding))
		settle(n1, n2, n3)

		n3.wantWallet(identity.Revoked)
		n3.want("k", identity.Revoked)
		if got, _ := n3.revoked(Place{}); got != want || !n3.want("bob@n1", identity.Revoked).Agents[0].Ended || n1.records() != before {
			t.Errorf("the list is %q, want %q; or the agent lives, or a repeat added a record", got, want)
		}
		wantErr(t, n1.tryRegister("bob", "k2", time.Time{}, true), ErrConflict)
		_, err := n1.RegisterWallet(bobAtN1.Agent, identitytest.Wallet("other"), addressOf(operator))
		wantErr(t, err, ErrRegistered)
	}
}

func TestRevokingTheSigningKeyLeavesTheWallet(t *testing.T) {
	n1, _, _, _ := withWallet(t)
	n1.forceRevoke("bob")
	n1.wantWallet(identity.Active)
	if n1.want("bob@n1", identity.Revoked).Agents[0].Ended {
		t.Error("the agent has ended")
	}
}

func TestOnlyTheNamedOperatorRevokesAWallet(t *testing.T) {
	n1, n2, n3, binding := withWallet(t)
	thief := identitytest.Wallet("thief")
	_, err := n2.RevokeWallet(t.Context(), bobAtN1, thief.Sign(binding.RevocationText()))
	wantErr(t, err, identity.ErrSignature)

	genuine := walletBody{"bob", 1, wallet.Public(), binding.Operator, wallet.Sign(binding.Text())}
	usurped := genuine
	usurped.Operator = addressOf(thief)
	must(t, n3.add(forge("n2", nil,
		genuine.record(), // the wallet's proof for another home
		walletRevocationBody{idOf("n1"), genuine, thief.Sign(binding.RevocationText())}.record(),
		walletRevocationBody{idOf("n1"), usurped, thief.Sign(binding.RevocationText())}.record(),
		endBody{"bob", 1, ""}.record(),
	).raw))
	n3.wantWallet(identity.Active)
	if skipped := n3.journal.View().Log(idOf("n2")).Skipped; skipped != 3 {
		t.Errorf("%d records were skipped", skipped)
	}

	// The operator's word outlives the block that carried it.
	_, err = n2.RevokeWallet(t.Context(), bobAtN1, operator.Sign(binding.RevocationText()))
	must(t, err)
	n3.pull(n2)
	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{}))
	settle(n3, n1)
	n1.wantWallet(identity.Revoked)
}

func TestLatestTokenStandsForEachChain(t *testing.T) {
	n1, n2, n3, _ := withWallet(t)
	base, algorand := Token{Chain: "base", Status: "confirmed", ID: "1"}, Token{Chain: "algorand", Status: "final"}
	burned := Token{Chain: "base", Status: "burned", ID: "1"}
	before := n1.records()
	for _, token := range []Token{base, algorand, burned, burned} {
		_, err := n1.SetToken(bobAtN1.Agent, token)
		must(t, err)
	}
	settle(n1, n2, n3)
	if got := n3.want("bob@n1", identity.Active).Agents[0].Tokens; len(got) != 2 || got[0] != algorand || got[1] != burned || n1.records() != before+3 {
		t.Errorf("got %+v", got)
	}
}
