package judge

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func differs(what string, got, want any) error {
	return fmt.Errorf("%s is %+v, but by the reference evaluator %+v", what, got, want)
}

// resolve returns an empty answer for what the node does not know.
func resolve(ctx context.Context, api *client.Client, query string) (wire.Resolution, error) {
	found, err := api.Resolve(ctx, query, 0)
	if refusal, ok := errors.AsType[*client.Error](err); err == nil || ok && refusal.StatusCode == http.StatusNotFound {
		return found, nil
	}
	return found, fmt.Errorf("resolving %s: %w", query, err)
}

func checkMembers(ctx context.Context, api *client.Client, members map[reference.Peer]reference.Member) error {
	peers, err := api.Peers(ctx)
	if err != nil {
		return err
	}
	got, want := map[string]string{}, map[string]string{}
	for _, p := range peers {
		got[p.PeerID] = p.Name + " " + p.Role
	}
	for id, m := range members {
		want[id.String()] = m.Name + " " + m.Role
	}
	if !maps.Equal(got, want) {
		return differs("the membership", got, want)
	}
	return nil
}

// checkKey also checks the key's anchors: wantAnchors says whether each is revoked.
func checkKey(ctx context.Context, api *client.Client, did string, want reference.KeyStatus, wantAnchors map[reference.Hash]bool) error {
	found, err := resolve(ctx, api, did)
	if err != nil {
		return err
	}
	if got := (reference.KeyStatus{Status: reference.Status(found.Status), Successor: found.Successor}); got != want {
		return differs("the key "+did, got, want)
	}
	gotAnchors := map[reference.Hash]bool{}
	for _, a := range found.Anchors {
		var attestation struct {
			ID string `json:"anchor_id"`
		}
		if err := json.Unmarshal(a.Attestation, &attestation); err != nil {
			return err
		}
		id, err := anchors.ParseID(attestation.ID)
		if err != nil {
			return err
		}
		gotAnchors[reference.Hash(id)] = a.Revoked
	}
	if !maps.Equal(gotAnchors, wantAnchors) {
		return differs("the list of anchors of "+did, gotAnchors, wantAnchors)
	}
	return nil
}

func checkAgent(ctx context.Context, api *client.Client, name reference.AgentName, want reference.Agent) error {
	handle := name.ID + "@" + name.Home.String()
	found, err := resolve(ctx, api, handle)
	if err != nil {
		return err
	}
	if reference.Status(found.Status) != want.Status || want.Key != "" && found.DID != want.Key {
		return differs("the agent "+handle, fmt.Sprint(found.Status, " ", found.DID), fmt.Sprint(want.Status, " ", want.Key))
	}
	return nil
}
