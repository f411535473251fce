package p2p

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func sampleInvite() Invite {
	return Invite{
		Mesh:      journal.MeshID{1, 2, 3},
		Inviter:   peer.AddrInfo{ID: journal.PeerID(identitytest.Key("inviter").Public()), Addrs: slices.Concat(tcpAt("127.0.0.1"), quicAt("127.0.0.1"))},
		ExpiresAt: time.UnixMilli(1_800_000_000_123).UTC(),
		secret:    [32]byte{4, 5, 6},
	}
}

// inviteText gives any body a good checksum.
func inviteText(body []byte) string {
	sum := sha256.Sum256(body)
	return invitePrefix + base64.RawURLEncoding.EncodeToString(slices.Concat(body, sum[:checksumSize]))
}

func TestInviteSurvivesBeingSent(t *testing.T) {
	want := sampleInvite()
	text := want.Text()
	if len(strings.Fields(text)) != 1 {
		t.Fatalf("%q is not one word", text)
	}
	for name, sent := range map[string]string{
		"as it is":          text,
		"padded":            " \t" + text + "\r\n",
		"wrapped":           text[:72] + "\r\n  " + text[72:144] + "\n" + text[144:],
		"split in its head": text[:3] + "\n" + text[3:],
		"no-break space":    text[:40] + "\u00a0" + text[40:],
		"byte-order mark":   "\ufeff" + text,
		"break hints":       text[:40] + "\u200b" + text[40:80] + "\u00ad" + text[80:],
		"in quotes":         `"` + text + `"`,
		"in a reply":        "> " + text[:72] + "\n> " + text[72:],
	} {
		if got, err := ParseInvite(sent); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestDamagedInviteIsRefused(t *testing.T) {
	text := sampleInvite().Text()
	for i := len(invitePrefix); i < len(text); i++ {
		_, err := ParseInvite(text[:i])
		wantError(t, err, "cut short or mistyped")

		typo := "A"
		if text[i] < 'Q' && text[i] >= 'A' {
			typo = "z" // differs in the bits that even a last digit uses
		}
		_, err = ParseInvite(text[:i] + typo + text[i+1:])
		wantError(t, err, "cut short or mistyped")
	}
	for _, other := range []string{"", "hello", text[1:], "idmesh2_" + text[len(invitePrefix):]} {
		_, err := ParseInvite(other)
		wantError(t, err, "not an invite")
	}
}

func TestInviteMustNameSomebodyToDial(t *testing.T) {
	id, addr := []byte(sampleInvite().Inviter.ID), tcpAt("127.0.0.1")[0].Bytes()
	for _, body := range []map[int]any{
		{3: [][]byte{addr}},
		{2: id},
		{2: id, 3: [][]byte{{0xff}}},
	} {
		_, err := ParseInvite(inviteText(journal.Encode(body)))
		wantError(t, err, "cut short or mistyped")
	}
}

func FuzzParseInvite(f *testing.F) {
	text := sampleInvite().Text()
	raw := must(base64.RawURLEncoding.DecodeString(text[len(invitePrefix):]))(f)
	f.Add([]byte(text))
	f.Add(raw[:len(raw)-checksumSize])
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, text := range []string{string(data), inviteText(data)} {
			invite, err := ParseInvite(text)
			if err != nil {
				continue
			}
			if again, err := ParseInvite(invite.Text()); err != nil || !reflect.DeepEqual(again, invite) {
				t.Fatalf("%v came back as %v, %v", invite, again, err)
			}
		}
	})
}

func TestInviteIsRefusedIfItCouldNotWork(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	const url = "https://b.example"
	check(t, a.store.Rename(b.id, "b", url))
	for _, c := range []struct {
		inviter   *node
		name, url string
		want      error
	}{
		{b, "", "", journal.ErrNoAuthority},
		{a, "B", "", journal.ErrTaken},
		{a, "", url, journal.ErrTaken},
		{a, "two words", "", journal.ErrLabel},
		{a, "", "ftp://c.example", journal.ErrLabel},
	} {
		if _, err := c.inviter.Invite(time.Hour, c.name, c.url); !errors.Is(err, c.want) {
			t.Errorf("%s inviting %q at %q: got %v, want %v", c.inviter.name, c.name, c.url, err, c.want)
		}
	}
	a.restart(unlisted)
	if _, err := a.Invite(time.Hour, "", ""); !errors.Is(err, ErrUnreachable) {
		t.Errorf("with no listener: got %v", err)
	}
}

func TestOnlyHashesOfLiveInvitesAreKept(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.invitation()
	a.skew.Store(int64(2 * time.Hour))
	hash := sha256.Sum256(new(a.invitation()).secret[:])
	var keys []string
	check(t, a.store.Read(func(s *journal.Snapshot) error {
		for key := range journal.Each[savedInvite](s, inviteTable, "") {
			keys = append(keys, key)
		}
		return nil
	}))
	if !slices.Equal(keys, []string{string(hash[:])}) {
		t.Errorf("the table holds %x, want only %x", keys, hash)
	}
}
