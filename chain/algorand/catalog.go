package algorand

import (
	"strings"
	"sync"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// Catalog finds the files that tokens' URLs lead to. It is safe for concurrent
// use.
type Catalog struct {
	queue *chain.Queue
	chain string

	mu     sync.Mutex
	agents map[string]identity.AgentID // by the hash in a URL
	read   uint64                      // the last job that is in agents
}

// NewCatalog returns the catalog of the mints on one of a queue's chains.
func NewCatalog(queue *chain.Queue, chainName string) *Catalog {
	return &Catalog{queue: queue, chain: chainName, agents: map[string]identity.AgentID{}}
}

// File returns the JSON to serve at [Config.MetadataURL] followed by name, or
// [chain.ErrNotFound]. A token's file outlives its burn.
func (c *Catalog) File(name string) ([]byte, error) {
	agent, err := c.agent(name)
	if err != nil {
		return nil, err
	}
	job, err := c.queue.Job(c.chain, chain.MintKey(agent))
	if err == nil && len(job.Mint.Metadata) == 0 {
		err = chain.ErrNotFound
	}
	return job.Mint.Metadata, err
}

func (c *Catalog) agent(name string) (identity.AgentID, error) {
	if agent, err := identity.ParseAgentID(name); err == nil {
		return agent, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for strings.HasPrefix(name, hashMark) {
		if agent, ok := c.agents[name]; ok {
			return agent, nil
		}
		jobs, err := c.queue.List(c.chain, c.read, 0)
		if err != nil {
			return identity.AgentID{}, err
		}
		if len(jobs) == 0 {
			break
		}
		for _, job := range jobs {
			c.agents[hashed(job.Agent, urlHash)], c.read = job.Agent, job.Number
		}
	}
	return identity.AgentID{}, chain.ErrNotFound
}
