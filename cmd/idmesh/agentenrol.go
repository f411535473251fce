package main

import (
	"errors"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	// maxTokenFile leaves room for UTF-16 in the largest token that a node takes.
	maxTokenFile = 64 << 10
	// While --renew waits for a token or for the node, its pauses double from
	// firstRenewalPause to lastRenewalPause.
	firstRenewalPause = 250 * time.Millisecond
	lastRenewalPause  = 30 * time.Second
)

func agentEnrolCommand() *cli.Command {
	return &cli.Command{
		Name:  "enrol",
		Usage: "get an agent by the OIDC token of this workload's platform",
		Description: `It needs no API key. A rule of the node names the agent; see ` + "`idmesh enrolment`" + `.
With a fresh token, a second run renews the key: it rotates to one that lives longer.
With the same token it changes nothing.

Examples:
  idmesh agent enrol --node "$NODE" --token-file /var/run/secrets/idmesh/token
  idmesh agent enrol --node "$NODE" --token-file /var/run/secrets/idmesh/token --renew`,
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "token-file", Usage: "read the platform's token from `FILE`, or - for standard input", Required: true},
			&cli.BoolFlag{Name: "renew", Usage: "keep running, and renew the key with the file's next token when half of its life is over"},
			&cli.StringFlag{Name: "rule", Usage: "enrol by the rule `NAME`, if several take the token"},
		}, newPassphraseFlags()...),
		Action: enrolAgent,
	}
}

func enrolAgent(c *cli.Context) error {
	if c.Bool("renew") && c.String("token-file") == "-" {
		return cmdline.Usagef("--renew reads the token again and again, so it needs a file and not standard input")
	}
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	if c.Bool("renew") {
		return keepEnrolled(c, home)
	}
	agent, err := enrolOnce(c, home)
	if err != nil {
		return err
	}
	key := enrolledKey(agent, home)
	return cmdline.Print(c, key, key.describe)
}

func enrolledKey(agent wire.Identity, home string) agentKey {
	return keyOf(agent, filepath.Join(home, "VAULT", "USERS", agent.AgentID))
}

func parseWorkloadToken(data []byte) (string, error) {
	text, err := usertext.Decode(data)
	token := strings.TrimSpace(string(text))
	// Any other file may be a secret that was named by mistake, and must not be sent.
	if err == nil && (!strings.HasPrefix(token, "ey") || strings.Count(token, ".") != 2 || len(strings.Fields(token)) != 1) {
		err = errors.New("it must hold one JWT and nothing else")
	}
	return token, err
}

func enrolOnce(c *cli.Context, home string) (wire.Identity, error) {
	token, err := parseSecretFile(c, "token-file", maxTokenFile, parseWorkloadToken)
	if err != nil {
		return wire.Identity{}, err
	}
	api, err := connect(c)
	if errors.Is(err, node.ErrNotInitialised) {
		return wire.Identity{}, cmdline.WithHint(err, "name the node with --node or IDMESH_NODE")
	}
	if err != nil {
		return wire.Identity{}, err
	}
	agent, err := api.Enrol(c.Context, home, wire.WorkloadToken{Token: token, Rule: c.String("rule")}, newPassphrase(c))
	if refused.Code(err) == "ambiguous" {
		err = cmdline.WithHint(err, "pass it in --rule")
	}
	return agent, err
}

// keepEnrolled prints each key that it enrols, and runs until it is interrupted or
// refused for good.
func keepEnrolled(c *cli.Context, home string) error {
	var held wire.Identity
	var complaint string
	for pause := firstRenewalPause; ; {
		agent, err := enrolOnce(c, home)
		wait := pause
		pause = min(2*pause, lastRenewalPause)
		switch {
		case c.Err() != nil:
			return nil //nolint:nilerr // a signal is how renewing ends
		case err != nil && !mayPass(err, held.DID != ""):
			return err
		case err != nil && err.Error() != complaint:
			complaint = err.Error()
			cmdline.Notef(c, "warning: %s; trying again", complaint)
		case err == nil && agent.DID != held.DID:
			key := enrolledKey(agent, home)
			if err := cmdline.PrintLine(c, key, key.describe); err != nil {
				return err
			}
			held, complaint, pause = agent, "", firstRenewalPause
			wait = max(pause, time.Until(halfLife(agent)))
		}
		// A short life needs short pauses, or the key could run out with a fresh token at hand.
		if held.KeyExpiresAt != nil && time.Until(*held.KeyExpiresAt) > 0 {
			pause = max(firstRenewalPause, min(pause, time.Until(*held.KeyExpiresAt)/4))
		}
		select {
		case <-time.After(wait):
		case <-c.Done():
			return nil
		}
	}
}

func halfLife(agent wire.Identity) time.Time {
	if agent.KeyExpiresAt == nil {
		return agent.RegisteredAt
	}
	return agent.RegisteredAt.Add(agent.KeyExpiresAt.Sub(agent.RegisteredAt) / 2)
}

// mayPass reports whether waiting can mend a failure. Before the first key, that is only a
// node that is not ready or a used token, so that a mistake in the set-up shows at once.
// Later it may also be a token that the platform has yet to replace.
func mayPass(err error, enrolled bool) bool {
	refusal, answered := errors.AsType[*client.Error](err)
	if !answered {
		_, unreachable := errors.AsType[*url.Error](err)
		return enrolled || unreachable
	}
	return refusal.Code == "token_used" || refusal.Code == "bad_token" && enrolled ||
		refusal.StatusCode == http.StatusTooManyRequests || refusal.StatusCode >= http.StatusInternalServerError
}
