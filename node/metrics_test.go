package node_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

var (
	alertRule = regexp.MustCompile(`(?s)alert: (\w+)\s+expr: (.*?)\n +(?:for|labels):.*?summary: ([^\n]*)`)
	// What is left of an expression without these is selectors, numbers and signs.
	promqlWords = regexp.MustCompile(`(\w+ )?\b(by|without|on|ignoring) \([^)]*\)|\w+\(|\[\w+\]|\b(and|or|unless)\b`)
	selector    = regexp.MustCompile(`\b([a-zA-Z_]\w*)(\{[^}]*\})?`)
	matcher     = regexp.MustCompile(`(\w+)(=|=~|!=|!~)("[^"]*")`)
	quotedLabel = regexp.MustCompile(`\$labels\.(\w+)`)
)

// exported returns an error unless one series has the name and all the labels,
// each given as `name=` or `name="value"`.
func exported(scrape, name string, labels ...string) error {
	for line := range strings.Lines(scrape) {
		lacks := func(label string) bool {
			return !strings.Contains(line, "{"+label) && !strings.Contains(line, ","+label)
		}
		if (strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")) && !slices.ContainsFunc(labels, lacks) {
			return nil
		}
	}
	return fmt.Errorf("the node exports no %s with the labels %s", name, labels)
}

// scrapeOfAFullNode is that of a node with TLS and a chain, to which nothing has
// happened yet: an alert misses the first event of a series that begins with it.
func scrapeOfAFullNode(t *testing.T) (scrape string) {
	algod, network := algodtest.Start(), algodtest.Network()
	t.Cleanup(algod.Close)
	n := withTLS(t, nodetest.New(t).Init("n1", ""))
	write(t, n.Path("token"), algodtest.Token)
	n.Options.Config.Chains.Algorand = node.AlgorandConfig{
		Network: network.GenesisID, GenesisHash: network.GenesisHash, RPCURL: algod.URL, TokenFile: "token",
	}
	n.Start().Public.Get("/v1/status")
	nodetest.Eventually(t, func() error {
		scrape = string(n.Public.Get("/metrics").Body)
		return exported(scrape, "idmesh_chain_balance")
	})
	return scrape
}

func TestAlertsNameSeriesThatANodeExports(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile("../docs/deploy/alerts.yml")
	must(t, err)
	rules := alertRule.FindAllStringSubmatch(string(file), -1)
	if want := strings.Count(string(file), "expr:"); len(rules) != want || want == 0 {
		t.Fatalf("understood %d rules of %d", len(rules), want)
	}
	scrape := scrapeOfAFullNode(t) + `up{job="idmesh"} 1` // which Prometheus adds
	for _, rule := range rules {
		alert, expression, summary := rule[1], rule[2], rule[3]
		for _, series := range selector.FindAllStringSubmatch(promqlWords.ReplaceAllString(expression, " "), -1) {
			var labels []string
			for _, m := range matcher.FindAllStringSubmatch(series[2], -1) {
				if m[2] != "=" {
					m[3] = ""
				}
				labels = append(labels, m[1]+"="+m[3])
			}
			for _, m := range quotedLabel.FindAllStringSubmatch(summary, -1) {
				if m[1] != "instance" {
					labels = append(labels, m[1]+"=")
				}
			}
			if err := exported(scrape, series[1], labels...); err != nil {
				t.Errorf("%s: %v", alert, err)
			}
		}
	}
}

func TestGaugesOfTheCertificateAndTheDisk(t *testing.T) {
	t.Parallel()
	expiry := time.Now().AddDate(0, 0, 30)
	n := withTLSUntil(t, nodetest.New(t).Init("n1", ""), expiry).Start()
	if got := n.Metric("idmesh_tls_expiry_timestamp_seconds"); got != float64(expiry.Unix()) {
		t.Errorf("the certificate expires at %d, not %.0f", expiry.Unix(), got)
	}
	if got := n.Metric("idmesh_disk_free_bytes"); got < 64<<20 {
		t.Errorf("a node has started with %.0f bytes free", got)
	}
}

func TestAnEjectedNodeSaysSo(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Post("/v1/peers/n2/eject", nil).Want(200, nil)
	nodetest.Eventually(t, func() error {
		if founder, ejected := n1.Metric("idmesh_ejected"), n2.Metric("idmesh_ejected"); founder != 0 || ejected != 1 {
			return fmt.Errorf("idmesh_ejected is %v on the founder and %v on the other", founder, ejected)
		}
		return nil
	})
}
