package testnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// receipts holds the writes that nodes have acknowledged.
type receipts struct {
	mu sync.Mutex
	// want has the status of each agent's key.
	want  map[string]identity.Status
	count int
}

func (l *receipts) note(agent string, status identity.Status) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.want[agent] = status
	l.count++
}

func (l *receipts) size() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count
}

// inDoubt stands for a key that is registered, and that may also be revoked.
const inDoubt identity.Status = "active or revoked"

// write registers agents and revokes every third, until the node dies.
func (l *receipts) write(ctx context.Context, api *client.Client, prefix string) error {
	const mostWrites = 10_000
	for i := range mostWrites {
		agent := prefix + strconv.Itoa(i)
		key := identitytest.Key(agent)
		if _, err := api.Register(ctx, identitytest.Agent(agent), key, time.Time{}); err != nil {
			return err
		}
		if i%3 != 0 {
			l.note(agent, identity.Active)
			continue
		}
		l.note(agent, inDoubt)
		if _, err := api.RevokeKey(ctx, key); err != nil {
			return err
		}
		l.note(agent, identity.Revoked)
	}
	return errors.New("the node outlived the load")
}

func (l *receipts) checkOn(c cluster, name string) {
	c.t.Helper()
	for agent, want := range l.want {
		if got := c.answer(name, agent, 0); !slices.Contains(strings.Split(string(want), " or "), got) {
			c.t.Fatalf("%s on %s is %s, and was acknowledged as %s", agent, name, got, want)
		}
	}
}

func TestAcknowledgedWritesSurviveKill(t *testing.T) {
	const rounds, writers = 4, 8
	c := up(t, 3)
	names := []string{"n1", "n2", "n3"}
	random := rand.New(rand.NewPCG(1, 2))
	acknowledged := &receipts{want: map[string]identity.Status{}}
	for round := range rounds {
		victim, goal := names[random.IntN(len(names))], acknowledged.size()+20+random.IntN(100)
		// Every other round the victim is alone, so that only its own disk can save it.
		if round%2 == 0 {
			check(t, c.Partition(t.Context(), []string{victim}))
		}
		api, ends := c.api(victim), make(chan error, writers)
		for writer := range writers {
			go func() { ends <- acknowledged.write(t.Context(), api, fmt.Sprintf("r%d.w%d.", round, writer)) }()
		}
		c.eventually(func() error {
			if len(ends) > 0 {
				return final{fmt.Errorf("a write failed before the kill: %w", <-ends)}
			}
			return expect("whether enough was written", acknowledged.size() >= goal, true)
		})
		c.each(c.Kill, victim)
		for range writers {
			if refusal, ok := errors.AsType[*client.Error](<-ends); ok {
				t.Errorf("a write was refused: %v", refusal)
			}
		}
		c.each(c.Start, victim)
		acknowledged.checkOn(c, victim)
		check(t, c.Heal(t.Context()))
		c.agree()
	}
	for _, name := range names {
		acknowledged.checkOn(c, name)
		check(t, expect("the forks that "+name+" sees", c.forks(name), 0))
	}
}

func (c cluster) forks(name string) (forks int) {
	for _, origin := range c.status(name).Origins {
		forks += origin.Forks
	}
	return forks
}

// restoreOldCopy leaves n2 stopped, with a home from before it registered "lost"
// and revoked "doomed".
func restoreOldCopy(c cluster) {
	t, home, backup := c.t, c.member("n2").Home, filepath.Join(c.t.TempDir(), "backup")
	c.register("n2", "early")
	c.register("n2", "doomed")
	c.each(c.Stop, "n2")
	check(t, exec.Command("cp", "-pR", home, backup).Run())
	c.each(c.Start, "n2")
	c.register("n2", "lost")
	_, err := c.api("n2").ForceRevoke(t.Context(), identitytest.Agent("doomed"), "")
	check(t, err)
	c.agree()
	c.each(c.Stop, "n2")
	check(t, errors.Join(os.RemoveAll(home), os.Rename(backup, home)))
}

func TestRestoredHomeFetchesItsOwnLog(t *testing.T) {
	c := up(t, 3)
	restoreOldCopy(c)
	c.each(c.Start, "n2")
	c.register("n2", "late")
	c.agree()
	c.everywhere(identity.Active, "early", "lost", "late")
	c.everywhere(identity.Revoked, "doomed")
	check(t, expect("the number of forks", c.forks("n1")+c.forks("n2"), 0))
}

func TestRestoredHomeAloneForksAndLosesNothing(t *testing.T) {
	c := up(t, 3)
	restoreOldCopy(c)
	c.each(c.Stop, "n1", "n3")
	c.each(c.Start, "n2")
	c.register("n2", "late")
	c.each(c.Start, "n1", "n3")
	c.agree()
	c.register("n2", "after")
	c.agree()
	c.everywhere(identity.Active, "early", "lost", "late", "after")
	c.everywhere(identity.Revoked, "doomed")
	for _, name := range []string{"n1", "n2", "n3"} {
		origins := c.status(name).Origins
		n2 := origins[slices.IndexFunc(origins, func(o wire.Origin) bool { return o.Name == "n2" })]
		if n2.Forks != 1 || len(n2.Heads) != 1 {
			t.Errorf("%s reports %+v; want one fork, joined again", name, n2)
		}
	}
}

// Two members move at once, so each can learn where the other is only from a third.
func TestMovedMembersFindEachOther(t *testing.T) {
	c := up(t, 3)
	c.each(c.Stop, "n2", "n3")
	for _, name := range []string{"n2", "n3"} {
		m := c.member(name)
		port, err := reservePort(m.Home)
		check(t, err)
		path := filepath.Join(m.Home, "config.toml")
		config, err := os.ReadFile(path)
		check(t, err)
		old := fmt.Appendf(nil, "p/%d", m.P2PPort)
		check(t, expect("the addresses in config.toml", bytes.Count(config, old), 2))
		check(t, os.WriteFile(path, bytes.ReplaceAll(config, old, fmt.Appendf(nil, "p/%d", port)), 0o600))
	}
	c.each(c.Start, "n2", "n3")
	c.eventually(func() error { return expect("n2's peers", c.status("n2").Peers, 2) })

	// What they learned outlasts a restart, with nobody left to ask.
	c.each(c.Stop, "n1", "n2")
	c.register("n3", "moved")
	c.each(c.Start, "n2")
	c.agree()
	check(t, expect("the agent on n2", c.answer("n2", "moved", 0), "active"))
}
