package access

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Members, keys and agents are all named by words. This node is acme.
var (
	memberNames = []string{"acme", "globex", "initech"}
	epoch       = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func pub(name string) identity.PublicKey { return identitytest.Key(name).Public() }
func idOf(member string) peer.ID         { return journal.PeerID(pub(member)) }

func nameOf(id peer.ID) string {
	return memberNames[slices.IndexFunc(memberNames, func(name string) bool { return idOf(name) == id })]
}

func findMember(name string) (peer.ID, error) {
	if !slices.Contains(memberNames, name) {
		return "", fmt.Errorf("no member is named %q", name)
	}
	return idOf(name), nil
}

// documentOf takes the fields of a service in JSON, with ' for ".
func documentOf(t testing.TB, fields string) wire.Service {
	t.Helper()
	d := wire.Service{Audience: "https://ledger.example"}
	if err := json.Unmarshal([]byte("{"+strings.ReplaceAll(fields, "'", `"`)+"}"), &d); err != nil {
		t.Fatal(err)
	}
	return d
}

// holder makes a party whose key is proven to some agents, each written as its handle
// and perhaps a status. The key is named after the first.
func holder(claims ...string) party {
	key := pub(claims[0])
	e := &registry.KeyEvidence{Key: key, DID: "KEY", Status: identity.Active}
	for _, text := range claims {
		handle, standing, _ := strings.Cut(text, " ")
		agent, home, _ := strings.Cut(handle, "@")
		e.Homes = append(e.Homes, idOf(home))
		e.Claims = append(e.Claims, registry.ProvenClaim{
			Agent: identitytest.Agent(agent), Home: idOf(home), HomeName: home, Handle: handle, Standing: cmp.Or(identity.Status(standing), identity.Active),
		})
	}
	return party{Caller{Key: key}, e}
}

func (p party) as(handle string) party {
	agent, home, _ := strings.Cut(handle, "@")
	p.ID, p.Home = identitytest.Agent(agent), idOf(home)
	return p
}

func (p party) expiring(after time.Duration) party {
	p.evidence.Claims[0].Expires = epoch.Add(after)
	return p
}

// with adds an anchor of a member's, which is good but for what a sets.
func (p party) with(kind anchors.Type, issuer string, a registry.AnchorEvidence) party {
	a.Type, a.Issuer, a.Holders, a.Revokers = kind, pub("issuer of "+issuer), []peer.ID{idOf(issuer)}, []peer.ID{idOf(issuer)}
	a.ID[0] = byte(len(p.evidence.Anchors))
	p.evidence.Anchors = append(p.evidence.Anchors, a)
	return p
}

// outcome decides at the epoch with a max_age of 30 s. This node's copy of every log is
// 10 s old, but that of initech's a minute.
func outcome(t *testing.T, fields string, parties ...party) string {
	t.Helper()
	service, err := parseService("ledger", documentOf(t, fields), idOf("acme"), findMember)
	if err != nil {
		t.Fatal(err)
	}
	q := &question{service: service, parties: parties, maxAge: 30 * time.Second, oldest: epoch.Add(-30 * time.Second), copies: []logCopy{
		{idOf("acme"), epoch.Add(-10 * time.Second)}, {idOf("globex"), epoch.Add(-10 * time.Second)}, {idOf("initech"), epoch.Add(-time.Minute)},
	}}
	if service.maxAge == registry.NoLimit {
		q.maxAge = 0
	}
	d, why, err := q.decide()
	reasons := strings.Join(q.reasons(d, nameOf), " ")
	switch {
	case errors.Is(err, ErrInactive):
		return "inactive: " + reasons
	case errors.Is(err, ErrNotAllowed):
		return "no: " + reasons
	case why.stale != "":
		return "stale " + nameOf(why.stale)
	case why.unreadable != nil:
		return "unreadable"
	}
	text := d.Handle
	for _, delegate := range d.Delegates {
		text += " by " + delegate.Handle
	}
	text += fmt.Sprint(" ", d.Scopes)
	if !d.Ends.IsZero() {
		text += " ends " + d.Ends.Sub(epoch).String()
	}
	if !d.ValidUntil.IsZero() {
		text += " valid " + d.ValidUntil.Sub(epoch).String()
	}
	return strings.TrimSpace(text + " " + reasons)
}

func TestTheRule(t *testing.T) {
	type anchor = registry.AnchorEvidence
	const (
		kyb, domain = anchors.KYBVerified, anchors.DomainVerified

		open     = `'rules': [{'agents': ['*']}]`
		needsKYB = `'rules': [{'agents': ['*'], 'anchors': [{'type': 'kyb_verified'}]}]`
		fromAcme = `'rules': [{'agents': ['*'], 'anchors': [{'type': 'kyb_verified', 'issuer': 'acme'}]}]`
		tiers    = `'rules': [{'agents': ['*'], 'anchors': [{'type': 'kyb_verified'}], 'scopes': ['write', 'read']}, {'agents': ['*@globex'], 'scopes': ['read']}]`
		needless = `'rules': [{'agents': ['*'], 'anchors': [{'type': 'kyb_verified'}], 'scopes': ['read']}, {'agents': ['*@globex'], 'scopes': ['read']}]`
		byName   = `'rules': [{'agents': ['a@acme'], 'scopes': ['a']}, {'agents': ['b@globex'], 'scopes': ['b']}]`
		granting = `'rules': [{'agents': ['boss'], 'scopes': ['all']}, {'agents': ['boss'], 'delegates': ['*@globex', '*@initech'], 'scopes': ['read']}], 'deny': ['intern@globex']`
		lacks    = "no: Rule 1 needs an anchor of the type kyb_verified"
	)
	bot, boss := func() party { return holder("bot@globex") }, func() party { return holder("boss@acme") }
	inAnHour := anchor{Expires: epoch.Add(time.Hour)}
	for name, c := range map[string]struct {
		service string
		parties []party
		want    string
	}{
		"anyone":        {open, []party{bot()}, "bot@globex [] valid 20s"},
		"no rules":      {`'rules': []`, []party{bot()}, "no: No rule lists bot@globex among its agents."},
		"a key expires": {open, []party{bot().expiring(5 * time.Second)}, "bot@globex [] ends 5s valid 5s"},

		"a claim is orphaned": {open, []party{holder("a@acme", "b@globex orphaned").as("b@globex")}, "inactive: The key KEY is active for another agent, but the status of b@globex is orphaned."},
		"another's key":       {open, []party{bot().as("bot@acme")}, "inactive: The key KEY of bot@acme is unproven: it has not signed its consent to be the agent's."},
		"only an orphan fits": {byName, []party{holder("c@acme", "b@globex orphaned")}, "no: No rule lists c@acme among its agents."},
		"a shared key":        {byName, []party{holder("b@globex", "a@acme")}, "a@acme [a] valid 20s"},
		"a shared key, named": {byName, []party{holder("b@globex", "a@acme").as("b@globex")}, "b@globex [b] valid 20s"},

		"deny wins": {open + `, 'deny': ['b*@globex']`, []party{bot()}, `no: The deny list has "b*@globex", which covers bot@globex.`},
		"deny follows the key": {
			open + `, 'deny': ['intern@globex']`, []party{holder("bot@acme", "intern@globex expired").as("bot@acme")},
			`no: The deny list has "intern@globex", which covers intern@globex, and that agent has proved the same key as bot@acme.`,
		},

		"no anchor":      {needsKYB, []party{bot().with(domain, "acme", anchor{})}, lacks + ", and bot@globex has none."},
		"an anchor":      {needsKYB, []party{bot().with(kyb, "acme", inAnHour)}, "bot@globex [] ends 1h0m0s valid 20s"},
		"the longer one": {needsKYB, []party{bot().with(kyb, "acme", inAnHour).with(kyb, "globex", anchor{})}, "bot@globex [] valid 20s"},
		"expired":        {needsKYB, []party{bot().with(kyb, "acme", anchor{Expired: true, Expires: epoch})}, lacks + ", and the one that bot@globex had expired at 2030-01-01T00:00:00Z."},
		"untrusted": {
			fromAcme, []party{bot().with(kyb, "acme", anchor{Untrusted: true})},
			lacks + " from acme, and the one that bot@globex has is signed by a key of acme that this node does not trust for that type.",
		},
		"another issuer": {fromAcme, []party{bot().with(kyb, "globex", anchor{})}, lacks + " from acme, and the one that bot@globex has is from globex."},
		"an issuer's key": {
			`'rules': [{'agents': ['*'], 'anchors': [{'type': 'kyb_verified', 'issuer': '` + pub("issuer of globex").Base58() + `'}]}]`,
			[]party{bot().with(kyb, "acme", anchor{}).with(kyb, "globex", inAnHour)}, "bot@globex [] ends 1h0m0s valid 20s",
		},
		"one of two anchors": {
			`'rules': [{'agents': ['*'], 'anchors': [{'type': 'domain_verified'}, {'type': 'kyb_verified'}]}]`,
			[]party{bot().with(domain, "acme", anchor{})}, lacks + ", and bot@globex has none.",
		},
		"scopes add up":       {tiers, []party{bot().with(kyb, "acme", anchor{})}, "bot@globex [read write] valid 20s"},
		"some scopes":         {tiers, []party{bot()}, "bot@globex [read] valid 20s Rule 1 (read write) needs an anchor of the type kyb_verified, and bot@globex has none."},
		"a needless anchor":   {needless, []party{bot().with(kyb, "initech", inAnHour)}, "bot@globex [read] valid 20s"},
		"a stale home":        {open, []party{holder("bot@initech")}, "stale initech"},
		"a stale second home": {open, []party{holder("bot@acme", "bot@initech").as("bot@acme")}, "stale initech"},
		"any age":             {open + `, 'max_age': '0s'`, []party{holder("bot@initech")}, "bot@initech []"},
		"a no at any age":     {byName, []party{holder("bot@initech")}, "no: No rule lists bot@initech among its agents."},
		"a stale issuer":      {needsKYB, []party{bot().with(kyb, "initech", anchor{})}, "stale initech"},
		"scopes in doubt":     {tiers, []party{bot().with(kyb, "initech", anchor{})}, "stale initech"},
		"the fresh issuer":    {needsKYB, []party{bot().with(kyb, "initech", anchor{}).with(kyb, "acme", inAnHour)}, "bot@globex [] ends 1h0m0s valid 20s"},
		"maybe revoked":       {needsKYB, []party{bot().with(kyb, "acme", anchor{Unreadable: true})}, "unreadable"},

		"in person":  {granting, []party{boss()}, "boss@acme [all read] valid 20s"},
		"a delegate": {granting, []party{boss(), bot().expiring(time.Minute)}, "boss@acme by bot@globex [read] ends 1m0s valid 20s Rule 1 (all) does not list bot@globex among its delegates."},
		"an unlisted link": {
			`'rules': [{'agents': ['boss'], 'delegates': ['*@globex']}]`, []party{boss(), holder("aide@acme"), bot()},
			"no: Rule 1 does not list aide@acme among its delegates.",
		},
		"a denied link": {
			`'rules': [{'agents': ['*'], 'delegates': ['*']}], 'deny': ['intern@globex']`, []party{boss(), holder("intern@globex"), bot()},
			`no: The deny list has "intern@globex", which covers intern@globex.`,
		},
		"an ended link": {
			granting, []party{boss(), holder("aide@globex expired", "x@acme").as("aide@globex"), bot()},
			"inactive: The key KEY is active for another agent, but the status of aide@globex is expired.",
		},
		"a stale link": {granting, []party{boss(), holder("aide@initech"), bot()}, "stale initech"},
		"a delegate's anchor": {
			`'rules': [{'agents': ['*'], 'delegates': ['*'], 'anchors': [{'type': 'kyb_verified'}]}]`,
			[]party{boss(), bot().with(kyb, "acme", anchor{})}, lacks + ", and boss@acme has none.",
		},
	} {
		if got := outcome(t, c.service, c.parties...); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, c.want)
		}
	}
}

func TestPatterns(t *testing.T) {
	wallet := identitytest.Wallet("w").Public()
	address, _ := wallet.Address()
	claims := holder("bot@acme", "bot@globex", "bot-2@globex", "Bot@globex").evidence.Claims
	for text, want := range map[string]string{
		"*":                               "bot@acme bot@globex bot-2@globex Bot@globex",
		"*@*":                             "bot@acme bot@globex bot-2@globex Bot@globex",
		"bot":                             "bot@acme",
		"b*":                              "bot@acme",
		"bot@*":                           "bot@acme bot@globex",
		"bot@GLOBEX":                      "bot@globex",
		"bot*@globex":                     "bot@globex bot-2@globex",
		"bot-*@globex":                    "bot-2@globex",
		"*@" + idOf("acme").String():      "bot@acme",
		"*@nowhere":                       "",
		pub("other").DID():                "",
		strings.ToLower(address.String()): "bot@acme bot@globex bot-2@globex Bot@globex",
	} {
		p, err := ParsePattern(text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		p = p.at(idOf("acme"))
		again, err := ParsePattern(p.text(peer.ID.String))
		for _, p := range []Pattern{p, again.at(idOf("initech"))} {
			var got []string
			for _, c := range claims {
				if p.matches(wallet, &c) {
					got = append(got, c.Handle)
				}
			}
			if err != nil || strings.Join(got, " ") != want {
				t.Errorf("%q, written %q, matches %q (%v), want %q", text, p.text(peer.ID.String), got, err, want)
			}
		}
	}
}
