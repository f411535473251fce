package events

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/maphash"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/uuid"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The kinds of refusal, after which nothing has been stored.
var (
	ErrInvalid    = errors.New("the event cannot be stored")
	ErrNotActors  = errors.New("the proof does not speak for the actor")
	ErrNeedsProof = errors.New("this node requires a proof")
	ErrIDTaken    = errors.New("another event of this intent has that id")
)

// Intents keeps a log under any intent's id. It is safe for concurrent use.
type Intents struct {
	Journal  *journal.Journal
	Registry *registry.Registry
	// RequireProofs refuses an unsigned event whose actor has, or has had, a
	// signing key (RFC-0018, 3.4).
	RequireProofs bool

	// writers give each log one writer. Other logs' writes share its commit.
	writers [256]sync.Mutex
}

var writerSeed = maphash.MakeSeed()

// IntentLog returns the log of an intent.
func IntentLog(id string) (Log, error) {
	if id == "" || len(id) > maxName || !utf8.ValidString(id) || strings.ContainsFunc(id, unicode.IsControl) {
		return "", fmt.Errorf("an intent's id must be 1 to %d bytes of text, with no control character", maxName)
	}
	return Log(id), nil
}

// Append stores an event and returns it as stored. For a repeat it returns the
// first. The caller has checked that the sender may write as the event's actor.
// What each of also makes of the stored event is committed with it.
func (in *Intents) Append(ctx context.Context, log Log, data []byte, also ...func(stored []byte) []journal.Change) ([]byte, error) {
	event, err := identity.ParseEvent(data)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	case max(len(event.ID), len(event.Type), len(event.Actor)) > maxName:
		return nil, fmt.Errorf("%w: id, event_type and actor may have %d bytes each", ErrInvalid, maxName)
	case event.IntentID != "" && event.IntentID != string(log):
		return nil, fmt.Errorf("%w: its intent_id is not the one in the path", ErrInvalid)
	}
	// An unsigned copy is no repeat of a signed event, nor the other way round.
	digest := sha256.Sum256(fmt.Appendf(nil, "%t %s", event.HasProof, event.Text))
	key := event.ID
	if event.HasProof {
		err = in.checkProof(ctx, data)
		if key == "" { // nothing can be added to it, so it is known by its content
			key = "\xff" + string(digest[:]) // no id is like this, as it is not UTF-8
		}
	} else if err = in.checkUnsigned(ctx, event.Actor); err == nil {
		if key == "" {
			key = uuid.NewString()
		}
		data, err = complete(data, key, log)
	}
	if err != nil {
		return nil, err
	}
	return in.store(log, key, Entry{event.Type, event.Actor, data, digest[:]}, also)
}

// complete gives an unsigned event the fields that the node vouches for.
func complete(data []byte, id string, log Log) ([]byte, error) {
	var received map[string]jsontext.Value
	if err := json.Unmarshal(data, &received); err != nil {
		return nil, err
	}
	fields := map[string]any{"payload": struct{}{}}
	for name, value := range received {
		if value.Kind() != 'n' {
			fields[name] = value
		}
	}
	fields["id"], fields["intent_id"], fields["created_at"] = id, log, time.Now().UTC().Truncate(time.Millisecond)
	return json.Marshal(fields, json.Deterministic(true))
}

func (in *Intents) store(log Log, key string, e Entry, also []func([]byte) []journal.Change) ([]byte, error) {
	writer := &in.writers[maphash.String(writerSeed, string(log))%uint64(len(in.writers))]
	writer.Lock()
	defer writer.Unlock()
	var changes []journal.Change
	err := in.Journal.Read(func(s *journal.Snapshot) error {
		if first, repeat := log.find(s, key); repeat {
			if !bytes.Equal(first.Digest, e.Digest) {
				return ErrIDTaken
			}
			e = first
			return nil
		}
		batch := log.Begin(s)
		batch.Add(key, e)
		changes = batch.Changes()
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, changesOf := range also {
		changes = append(changes, changesOf(e.JSON)...)
	}
	return e.JSON, in.Journal.Append(nil, changes...)
}
