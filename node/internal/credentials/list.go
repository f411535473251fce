package credentials

import (
	"crypto/rand"
	"crypto/sha256"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// list is a status list in memory. Its bits are only ever set.
type list struct {
	name   string
	issuer identity.PublicKey
	bits   anchors.StatusList
	given  map[int]bool // the indexes in use, while this run is filling the list
	last   signing
}

// signing is a list's credential, and all that went into it.
type signing struct {
	credential []byte
	url        string
	bits       [sha256.Size]byte
	at         time.Time
}

func newList(issuer identity.PublicKey) *list {
	return &list{name: rand.Text(), issuer: issuer, given: map[int]bool{}}
}

// list reads a list of an earlier run from disk, once. The caller holds mu.
func (e *Exporter) list(name string) (*list, error) {
	if l, ok := e.lists[name]; ok {
		return l, nil
	}
	if len(name) > maxListName {
		return nil, ErrNoList
	}
	var l *list
	err := e.journal.Read(func(s *journal.Snapshot) error {
		issuer, ok := journal.Get[identity.PublicKey](s, listsTable, name)
		if !ok {
			return ErrNoList
		}
		l = &list{name: name, issuer: issuer}
		l.revokeAll()
		for _, index := range journal.Each[int](s, indexesTable, name) {
			l.bits.Set(index, false)
		}
		return nil
	})
	if err == nil {
		e.lists[name] = l
	}
	return l, err
}

func (l *list) revokeAll() {
	for i := range l.bits {
		l.bits[i] = 0xff
	}
}

// credential signs the list, unless it has lately been signed as it is.
func (l *list) credential(key *identity.PrivateKey, url string, now time.Time) ([]byte, error) {
	now = now.Truncate(time.Second)
	bits, age := sha256.Sum256(l.bits[:]), now.Sub(l.last.at)
	if l.last.bits != bits || l.last.url != url || age < 0 || age >= listReuse {
		credential, err := l.bits.Credential(key, url, now.Add(-clockSlack), now.Add(listValidity))
		if err != nil {
			return nil, err
		}
		l.last = signing{credential, url, bits, now}
	}
	return l.last.credential, nil
}
