package p2p

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

func blocksTopic(mesh journal.MeshID) string { return "/idmesh/" + mesh.String() + "/blocks/1" }
func headsTopic(mesh journal.MeshID) string  { return "/idmesh/" + mesh.String() + "/heads/1" }

// gossipOptions leave out GossipSub's own signatures, since blocks and
// statements carry theirs.
func gossipOptions(topics ...string) []pubsub.Option {
	// Only invalid messages cost a peer its score. Quiet members, and many
	// members behind one address, are normal here.
	scores := &pubsub.PeerScoreParams{
		SkipAtomicValidation: true,
		Topics:               map[string]*pubsub.TopicScoreParams{},
		AppSpecificScore:     func(peer.ID) float64 { return 0 },
		DecayInterval:        time.Second,
		DecayToZero:          0.01,
		RetainScore:          penaltyPeriod,
	}
	for _, topic := range topics {
		scores.Topics[topic] = &pubsub.TopicScoreParams{
			SkipAtomicValidation:           true,
			TopicWeight:                    1,
			TimeInMeshQuantum:              time.Second,
			InvalidMessageDeliveriesWeight: -10, // times their number squared
			InvalidMessageDeliveriesDecay:  pubsub.ScoreParameterDecay(penaltyPeriod),
		}
	}
	return []pubsub.Option{
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
		pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(func(message *pb.Message) string {
			h := sha256.New()
			h.Write([]byte(message.GetTopic()))
			h.Write(message.GetData())
			return string(h.Sum(nil)[:20])
		}),
		pubsub.WithFloodPublish(true),
		pubsub.WithMaxMessageSize(2 * journal.MaxBlockSize),
		pubsub.WithPeerOutboundQueueSize(gossipQueue),
		pubsub.WithValidateQueueSize(gossipQueue),
		pubsub.WithSubscriptionFilter(pubsub.NewAllowlistSubscriptionFilter(topics...)),
		pubsub.WithPeerScore(scores, &pubsub.PeerScoreThresholds{
			GossipThreshold: -100, PublishThreshold: -200, GraylistThreshold: -400,
		}),
	}
}

func (m *Mesh) startGossip() error {
	mesh := m.journal.Genesis().MeshID()
	router, err := pubsub.NewGossipSub(m.ctx, membersHost{m.host, m.gate}, gossipOptions(blocksTopic(mesh), headsTopic(mesh))...)
	if err != nil {
		return err
	}
	if m.blocks, err = m.joinTopic(router, blocksTopic(mesh), m.handleGossipedBlock); err != nil {
		return err
	}
	if m.heads, err = m.joinTopic(router, headsTopic(mesh), m.handleGossipedStatement); err != nil {
		return err
	}
	m.work.Go(m.announce)
	return nil
}

// joinTopic handles a topic's messages in its validator. A message is therefore
// forwarded only once it is stored, and a peer that hears of it can fetch it from here.
func (m *Mesh) joinTopic(router *pubsub.PubSub, name string, take func(context.Context, peer.ID, []byte) pubsub.ValidationResult) (*pubsub.Topic, error) {
	validate := func(ctx context.Context, from peer.ID, message *pubsub.Message) pubsub.ValidationResult {
		switch {
		case from == m.journal.Self():
			return pubsub.ValidationAccept
		case !m.gate.admits(from) || !m.serving.TryRLock():
			return pubsub.ValidationIgnore
		}
		defer m.serving.RUnlock()
		result := take(ctx, from, message.GetData())
		if result == pubsub.ValidationReject {
			m.metrics.invalid.Inc()
		}
		return result
	}
	if err := router.RegisterTopicValidator(name, validate, pubsub.WithValidatorConcurrency(gossipQueue)); err != nil {
		return nil, err
	}
	topic, err := router.Join(name)
	if err != nil {
		return nil, err
	}
	_, err = topic.Relay()
	return topic, err
}

// announce publishes this node's blocks and statements. It does not wait for peers,
// since they fetch whatever they miss.
func (m *Mesh) announce() {
	timer := time.NewTimer(m.timing.statementInterval(0))
	defer timer.Stop()
	for {
		var err error
		select {
		case block := <-m.journal.Appended():
			err = m.blocks.Publish(m.ctx, block.Bytes())
		case <-timer.C:
			var own []byte
			if own, _, err = m.signer.newStatement(); err == nil {
				err = m.heads.Publish(m.ctx, own)
			}
			timer.Reset(m.timing.statementInterval(len(m.journal.View().Members())))
		case <-m.ctx.Done():
			return
		}
		if err != nil && m.ctx.Err() == nil {
			m.log.Warn("gossiping", "error", err)
		}
	}
}

func (m *Mesh) handleGossipedBlock(ctx context.Context, from peer.ID, raw []byte) pubsub.ValidationResult {
	block, err := m.journal.Check(raw)
	if err != nil {
		m.log.Warn("a peer gossiped a bad block", "peer", m.journal.View().Handle(from), "error", err)
		return pubsub.ValidationReject
	}
	patience := time.NewTimer(parentWait)
	defer patience.Stop()
	for {
		v := m.journal.View()
		added, err := 0, journal.ErrGap // if its origin's admission is what is lacking
		if v.Wants(block.Origin(), block.Head().Height) {
			added, err = m.add(ctx, block)
		}
		switch {
		case added > 0:
			m.metrics.gossiped.Inc()
			return pubsub.ValidationAccept
		case errors.Is(err, journal.ErrInvalid):
			return pubsub.ValidationReject
		case !errors.Is(err, journal.ErrGap):
			return pubsub.ValidationIgnore // held already, so a replay goes no further
		}
		select {
		case <-v.Superseded():
		case <-ctx.Done():
			return pubsub.ValidationIgnore
		case <-patience.C:
			m.links.swap(from, false)
			return pubsub.ValidationIgnore
		}
	}
}

func (m *Mesh) handleGossipedStatement(_ context.Context, from peer.ID, raw []byte) pubsub.ValidationResult {
	s, err := parseStatement(m.journal.Genesis().MeshID(), raw)
	if err != nil {
		return pubsub.ValidationReject
	}
	v := m.journal.View()
	if !v.IsMember(s.Origin) {
		m.links.swap(from, true) // the sender may hold its admission
		return pubsub.ValidationIgnore
	}
	m.acceptStatement(s, m.timing.now(), s.Origin != from)
	if !m.statements.shouldForward(s) {
		return pubsub.ValidationIgnore
	}
	m.statements.updateFreshness()
	switch {
	case m.links.get(s.Origin) != nil && s.Digest != v.Digest():
		m.links.swap(s.Origin, false)
	case m.statements.get(s.Origin).pending != 0:
		m.links.swap(from, false)
	}
	return pubsub.ValidationAccept
}
