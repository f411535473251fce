package node_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestExamineFindsEachPortThatCannotBeUsed(t *testing.T) {
	t.Parallel()
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tcp.Close() }()
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = udp.Close() }()
	tcpPort, udpPort := tcp.Addr().(*net.TCPAddr).Port, udp.LocalAddr().(*net.UDPAddr).Port

	n := nodetest.New(t).Init("n1", "")
	config := n.Options.Config
	if checks := node.Examine(n.Options.Home, config); len(checks) != 2 || !checks[0].OK || !checks[1].OK {
		t.Errorf("a new home has %+v", checks)
	}
	config.API.Listen = tcp.Addr().String()
	config.P2P.Listen = []string{
		"/ip4/127.0.0.1/tcp/0", fmt.Sprint("/ip4/127.0.0.1/tcp/", tcpPort), fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1", udpPort),
	}
	taken := "the node cannot start: %s is taken; stop what `lsof -i :%d` shows, or change %s in config.toml\n"
	want := fmt.Sprintf(taken, config.API.Listen, tcpPort, "api.listen") +
		fmt.Sprintf(taken, config.P2P.Listen[1], tcpPort, "p2p.listen") + fmt.Sprintf(taken, config.P2P.Listen[2], udpPort, "p2p.listen")
	var got strings.Builder
	for _, check := range node.Examine(n.Options.Home, config) {
		if !check.OK {
			fmt.Fprintf(&got, "%s; %s\n", check.Detail, check.Advice)
		}
	}
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}

	if checks := node.Examine(n.Start().Options.Home, config); len(checks) != 1 {
		t.Errorf("the ports of a running node were tried: %+v", checks)
	}
}

func TestExamineGivesTheChmodForLooseFiles(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	config := n.Options.Config
	config.API.TLSKey = "tls key.pem"
	if err := os.WriteFile(n.Path(config.API.TLSKey), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	advice := func(modes map[string]os.FileMode) string {
		for name, mode := range modes {
			if err := os.Chmod(n.Path(name), mode); err != nil {
				t.Fatal(err)
			}
		}
		return strings.ReplaceAll(node.Examine(n.Options.Home, config)[0].Advice, n.Options.Home, "HOME")
	}
	if got := advice(map[string]os.FileMode{".": 0o755, "config.toml": 0o644, "tls key.pem": 0o640}); got != "" {
		t.Errorf("harmless modes got %q", got)
	}
	got := advice(map[string]os.FileMode{".": 0o775, "master.key": 0o640, "vault.json": 0o604, "tls key.pem": 0o644})
	if want := "run: chmod go-rwx HOME/master.key HOME/vault.json && chmod go-w HOME && chmod o-rwx 'HOME/tls key.pem'"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestExamineLooksAtTheFilesThatSettingsName(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	config := n.Options.Config
	config.Chains.Algorand.TokenFile, config.Onboarding.Stripe.ClientSecretFile = "algod.token", n.Path("stripe.secret")
	want := []string{n.Path("contract_addresses.json"), n.Path("algod.token"), n.Path("stripe.secret")}
	for _, path := range want {
		if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	if got := node.Examine(n.Options.Home, config)[0]; got.OK || !slices.Equal(got.Subjects, want) {
		t.Errorf("got %+v, want %q", got, want)
	}
}

func TestExamineJudgesTheCertificate(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	want := func(ok bool, detail string) {
		t.Helper()
		got := node.Examine(n.Options.Home, n.Options.Config)[1]
		if got.Name != "certificate" || got.OK != ok || !strings.Contains(got.Detail, detail) {
			t.Errorf("got %+v, want %q", got, detail)
		}
	}
	until := func(year int) { withTLSUntil(t, n, time.Date(year, 1, 31, 0, 0, 0, 0, time.UTC)) }
	until(2020)
	want(false, "expired on 2020-01-31")
	until(9000)
	n.Start()
	want(true, "good until 9000-01-31")
	other := withTLS(t, nodetest.New(t).Init("n1", ""))
	n.Options.Config.API.TLSCert, n.Options.Config.API.TLSKey = other.Path("cert.pem"), other.Path("key.pem")
	want(false, "not the certificate being served")
	write(t, other.Path("cert.pem"), "")
	want(false, "loading api.tls_cert")
}
