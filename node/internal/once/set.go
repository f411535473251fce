package once

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// Keys and values are known by the beginnings of their hashes.
type (
	keyID   [12]byte
	valueID [12]byte
)

// use is what is remembered of a value.
type use struct {
	key     keyID
	value   valueID
	expires int64 // in Unix seconds
}

const useSize = len(keyID{}) + len(valueID{}) + 8

func (u use) appendTo(b []byte) []byte {
	return binary.BigEndian.AppendUint64(append(append(b, u.key[:]...), u.value[:]...), uint64(u.expires))
}

func decodeUse(b []byte) use {
	return use{keyID(b), valueID(b[len(keyID{}):]), int64(binary.BigEndian.Uint64(b[useSize-8:]))}
}

// set is the used values, in bounded memory.
//
// A key that runs out of room loses its values that expire first, and from then on
// none of its values is taken that expires as early as those did. So nothing is
// taken twice, a busy key goes on working with fresh values, and no key pays for another.
type set struct {
	values map[valueID]int64 // when each expires
	keys   map[keyID]*share
	// expired is the latest expiry of what has been dropped for its age. It
	// matters if the clock is set back.
	expired int64
}

// share is the values of one key.
type share struct {
	seconds []second // the earliest first
	count   int
	dropped int64 // the latest expiry of what has been dropped
}

// second is the values that expire together.
type second struct {
	expires int64
	values  []valueID
}

func newSet() *set { return &set{values: map[valueID]int64{}, keys: map[keyID]*share{}} }

func (s *set) room() int {
	if len(s.values) > maxValues {
		return minPerKey
	}
	return maxPerKey
}

// add takes a value unless it has, or may have, been used.
func (s *set) add(u use) error {
	if _, used := s.values[u.value]; used {
		return ErrUsed
	}
	if u.expires <= s.expired {
		return ErrForgotten
	}
	if h := s.keys[u.key]; h != nil && (u.expires <= h.dropped || h.count >= s.room() && u.expires <= h.seconds[0].expires) {
		return ErrTooMany
	}
	s.insert(u)
	return nil
}

// insert remembers a value, and then makes its key fit its room.
func (s *set) insert(u use) {
	h := s.keys[u.key]
	if h == nil {
		h = new(share)
		s.keys[u.key] = h
	}
	i, found := slices.BinarySearchFunc(h.seconds, u.expires, func(e second, t int64) int { return cmp.Compare(e.expires, t) })
	if !found {
		h.seconds = slices.Insert(h.seconds, i, second{expires: u.expires})
	}
	h.seconds[i].values = append(h.seconds[i].values, u.value)
	h.count++
	s.values[u.value] = max(s.values[u.value], u.expires)
	if h.count > s.room() {
		s.dropFirst(h)
	}
}

func (s *set) dropFirst(h *share) {
	first := h.seconds[0]
	for _, value := range first.values {
		// The disk may hold a value twice, if it was signed again once it had been dropped.
		if s.values[value] == first.expires {
			delete(s.values, value)
		}
	}
	h.seconds, h.count, h.dropped = slices.Delete(h.seconds, 0, 1), h.count-len(first.values), max(h.dropped, first.expires)
}

// expire drops the values that expired before now.
func (s *set) expire(now int64) {
	for key, h := range s.keys {
		for len(h.seconds) > 0 && h.seconds[0].expires < now {
			s.expired = max(s.expired, h.seconds[0].expires)
			s.dropFirst(h)
		}
		if h.count == 0 && h.dropped < now {
			s.expired = max(s.expired, h.dropped)
			delete(s.keys, key)
		}
	}
}
