package conformance

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/internal/reference/histories"
)

// answers maps questions to answers in the evaluator's types. Nil is "not found".
type answers map[string]any

func memberQuestion(node int) string           { return fmt.Sprint("member n", node) }
func agentQuestion(id string, home int) string { return fmt.Sprintf("agent %s@n%d", id, home) }
func anchorQuestion(id reference.Hash) string  { return fmt.Sprintf("anchor %x", id) }

// listingQuestion is answered by whether the anchor is listed as revoked.
func listingQuestion(key string, id reference.Hash) string {
	return fmt.Sprintf("anchor %x among those of %s", id, key)
}

func (a answers) setLog(node int, log reference.Log, held int) {
	var heads []string
	for _, h := range log.Heads {
		heads = append(heads, fmt.Sprintf("%d:%x", h.Height, h.CID[4:8]))
	}
	a[fmt.Sprint("log n", node)] = fmt.Sprintf("%d blocks held; heads %v, %d records, %d bad", held, heads, log.Records, log.Skipped)
}

// expected returns the evaluator's answers.
func expected(m *reference.Mesh, h histories.History) answers {
	a := answers{"digest": m.Digest}
	for i, id := range m.Roots {
		a[fmt.Sprint("root ", i+1)] = id
	}
	for _, number := range m.Contested {
		a[fmt.Sprint("rival of root ", number)] = true
	}
	node := func(p reference.Peer) int { return slices.Index(h.Nodes, p.String()) }
	held, logs := make([]int, len(h.Nodes)), make([]reference.Log, len(h.Nodes))
	for _, b := range m.Blocks {
		held[node(b.Origin)]++
	}
	for p, log := range m.Logs {
		logs[node(p)] = log
	}
	for i := range h.Nodes {
		a.setLog(i, logs[i], held[i])
	}
	for p, member := range m.Members {
		a[memberQuestion(node(p))] = member
	}
	for _, name := range h.Names {
		if p, ok := m.Find(name); ok {
			a["name "+name] = p.String()
		}
	}
	for key, status := range m.Keys {
		a["key "+key] = status
		if status.Status == reference.Revoked && strings.HasPrefix(key, "did:") {
			a["revocation list: "+key] = true
		}
	}
	names := slices.Collect(maps.Keys(m.Agents))
	for p := range m.Members {
		for _, id := range h.AgentIDs {
			names = append(names, reference.AgentName{Home: p, ID: id})
		}
	}
	for _, name := range names {
		agent := m.Agent(name)
		if len(agent.Wallets) > 1 {
			agent.Wallets = agent.Wallets[:1]
		}
		if agent.Status != "" {
			a[agentQuestion(name.ID, node(name.Home))] = agent
		}
	}
	for id, anchor := range m.Anchors {
		if anchor.Revoked {
			a["revocation list: "+anchorQuestion(id)] = true
		}
		if !anchor.UpgradeRequired {
			a[listingQuestion(anchor.Subject, id)] = anchor.Revoked
		}
		anchor.Subject = ""
		a[anchorQuestion(id)] = anchor
	}
	a.expectTrust(m, h)
	return a
}

// differences has a line for each question with two answers.
func differences(want, got answers) (lines []string) {
	questions := maps.Clone(want)
	maps.Copy(questions, got)
	for _, q := range slices.Sorted(maps.Keys(questions)) {
		w, g := fmt.Sprintf("%+v", want[q]), fmt.Sprintf("%+v", got[q])
		if w != g && !leftOpen(want[q], got[q]) {
			lines = append(lines, strings.Join([]string{q, "evaluator: " + w, "node:      " + g}, "\n    "))
		}
	}
	return lines
}

// leftOpen reports whether two answers differ only in what the page leaves open:
// which key an agent shows when it has several, or none.
func leftOpen(want, got any) bool {
	w, wantAgent := want.(reference.Agent)
	g, gotAgent := got.(reference.Agent)
	if !wantAgent || !gotAgent || w.Key != "" {
		return false
	}
	g.Key, g.MayRequireUpgrade = "", w.MayRequireUpgrade
	return fmt.Sprint(w) == fmt.Sprint(g) || w.MayRequireUpgrade && g.Status == reference.UpgradeRequired
}

func differencesBetweenOrders(first, other answers) (lines []string) {
	for _, q := range slices.Sorted(maps.Keys(first)) {
		if a, b := fmt.Sprintf("%+v", first[q]), fmt.Sprintf("%+v", other[q]); a != b {
			lines = append(lines, strings.Join([]string{q, "in one order: " + a, "in another:   " + b}, "\n    "))
		}
	}
	return lines
}
