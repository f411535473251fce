package index

// numberTable maps random keys to numbers other than 0, by linear probing.
// Unlike a map, it is saved and loaded as one array, in a few milliseconds for
// each million keys.
type numberTable struct {
	cells []cell // a power of two of them
	used  int
}

type cell struct{ key, number uint64 }

const minCells = 64

// find returns the cell of a key, or the empty one where it would go.
func (t *numberTable) find(key uint64) int {
	mask := len(t.cells) - 1
	i := int(key) & mask
	for t.cells[i].number != 0 && t.cells[i].key != key {
		i = (i + 1) & mask
	}
	return i
}

func (t *numberTable) get(key uint64) uint64 { return t.cells[t.find(key)].number }

// set returns the key's earlier number. A number of 0 removes the key.
func (t *numberTable) set(key, number uint64) (earlier uint64) {
	i := t.find(key)
	earlier, t.cells[i] = t.cells[i].number, cell{key, number}
	switch {
	case earlier == 0 && number != 0:
		if t.used++; t.used > len(t.cells)/8*7 {
			t.grow()
		}
	case earlier != 0 && number == 0:
		t.used--
		t.closeGap(i)
	}
	return earlier
}

func (t *numberTable) grow() {
	old := t.cells
	t.cells = make([]cell, 2*len(old))
	for _, c := range old {
		if c.number != 0 {
			t.cells[t.find(c.key)] = c
		}
	}
}

// closeGap places again the keys after an emptied cell, which find would no
// longer reach.
func (t *numberTable) closeGap(i int) {
	mask := len(t.cells) - 1
	for i = (i + 1) & mask; t.cells[i].number != 0; i = (i + 1) & mask {
		c := t.cells[i]
		t.cells[i] = cell{}
		t.cells[t.find(c.key)] = c
	}
}
