package journal

import (
	"bytes"
	"slices"
	"testing"
)

// Only the whole seed has the right checksum.
func FuzzReadBackup(f *testing.F) {
	j := open(f, "F")
	must(f, j.Append([]Record{note("own")}, Table("t").Put("key", 1)))
	var whole bytes.Buffer
	must(f, j.Backup(&whole))
	f.Add(whole.Bytes())
	f.Add(whole.Bytes()[:whole.Len()/2])
	f.Add(bytes.Replace(whole.Bytes(), []byte("own"), []byte("owl"), 1))
	f.Add(append(Encode(backupHeading), 0x82, 0x5b, 0x7f, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff))
	f.Fuzz(func(t *testing.T, data []byte) {
		var keys []string
		var blocks [][]byte
		err := readBackup(bytes.NewReader(data), func(e backupEntry) error {
			if keys = append(keys, string(e.Key)); string(e.Key[:1]) == backupBlock {
				blocks = append(blocks, e.Value)
			}
			return nil
		})
		if err == nil && (len(blocks) != 1 || !bytes.Contains(blocks[0], []byte("own")) || !slices.Contains(keys, ownerKey)) {
			t.Errorf("a damaged backup was accepted, with the keys %q", keys)
		}
	})
}
