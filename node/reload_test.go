package node_test

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func awaitCertificate(t *testing.T, n *nodetest.Node, expiry time.Time) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		conn, err := tls.Dial("tcp", hostOf(n), &tls.Config{InsecureSkipVerify: true})
		if err != nil {
			return err
		}
		if served := conn.ConnectionState().PeerCertificates[0].NotAfter; conn.Close() != nil || !served.Equal(expiry) {
			return fmt.Errorf("the certificate that is served expires at %s, want %s", served, expiry)
		}
		return nil
	})
}

func TestARenewedCertificateIsServedAndCommandsFollowIt(t *testing.T) {
	t.Parallel()
	n := withTLS(t, nodetest.New(t).Init("n1", "")).Start()
	before, err := client.Local(n.Options.Home)
	must(t, err)
	expiry := time.Now().Add(48 * time.Hour).Truncate(time.Second)
	awaitCertificate(t, withTLSUntil(t, n, expiry), expiry)

	after, err := client.Local(n.Options.Home)
	must(t, err)
	for _, local := range []*client.Client{before, after} {
		_, err := local.Status(t.Context())
		must(t, err)
	}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n.URL()+"/metrics", nil)
	must(t, err)
	resp, err := after.HTTP.Do(req)
	must(t, err)
	metrics, err := usertext.ReadAll(resp.Body, 1<<20)
	must(t, err)
	if want := fmt.Sprintf("idmesh_tls_expiry_timestamp_seconds %g\n", float64(expiry.Unix())); resp.Body.Close() != nil || !strings.Contains(string(metrics), want) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestReloadChangesWhatItCanAndNamesTheRest(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	reload := func(c node.Config, changed, needRestart string) {
		t.Helper()
		got, err := n.Reload(c)
		if must(t, err); !slices.Equal(got.Changed, strings.Fields(changed)) || !slices.Equal(got.NeedRestart, strings.Fields(needRestart)) {
			t.Errorf("got %+v, want %q and %q", got, changed, needRestart)
		}
	}
	c := n.Options.Config
	c.P2P.Announce = []string{}
	reload(c, "", "")

	c.API.PrivateReads, c.Log.Level = true, slog.LevelWarn
	c.API.Listen, c.API.TLSCert, c.API.TLSKey, c.Chains.Base.Network = "127.0.0.1:1", "cert.pem", "key.pem", "base"
	const rest = "api.listen api.tls_cert api.tls_key chains.base.network"
	reload(c, "api.private_reads log.level", rest)
	n.Public.Get("/v1/status").Refused(401, "unauthorized", "API key")

	bad := c
	bad.API.PrivateReads, bad.API.RateLimit = false, -1
	_, err := n.Reload(bad)
	wantError(t, err, "api.rate_limit", nil)
	n.Public.Get("/v1/status").Refused(401, "unauthorized", "API key")

	c.API.RateLimit = 1
	reload(c, "api.rate_limit", rest)
	n.Admin.Await("/v1/status", 429, nil)
}

func TestReloadMovesToOtherTLSFilesOnlyIfTheyAreGood(t *testing.T) {
	t.Parallel()
	n := withTLS(t, nodetest.New(t).Init("n1", "")).Start()
	expiry := time.Now().Add(48 * time.Hour).Truncate(time.Second)
	elsewhere := nodetest.New(t)
	must(t, os.Mkdir(elsewhere.Options.Home, 0o700))
	c := n.Options.Config
	c.API.TLSCert, c.API.TLSKey, c.API.PrivateReads = elsewhere.Path("cert.pem"), elsewhere.Path("key.pem"), true
	_, err := n.Reload(c)
	wantError(t, err, elsewhere.Path("cert.pem"), os.ErrNotExist)
	n.Public.Get("/v1/status").Want(200, nil)

	withTLSUntil(t, elsewhere, expiry)
	_, err = n.Reload(c)
	must(t, err)
	awaitCertificate(t, n, expiry)
}

func TestFilesOfSettingsHaveLimits(t *testing.T) {
	t.Parallel()
	n := withTLS(t, nodetest.New(t).Init("n1", ""))
	must(t, os.Truncate(n.Path("config.toml"), 2<<20))
	_, err := node.LoadConfig(n.Options.Home)
	wantError(t, err, "config.toml", usertext.ErrTooLarge)

	must(t, os.Truncate(n.Path("cert.pem"), 2<<20))
	wantError(t, tryStart(t, n), "cert.pem", usertext.ErrTooLarge)
}
