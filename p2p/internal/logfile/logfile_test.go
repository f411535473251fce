package logfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func filled(t *testing.T, dir Dir) (*Log, []Place) {
	l, err := Build(dir, "log")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	var places []Place
	for range 5 {
		places = append(places, l.Add(make([]byte, sectorSize-HeadSize)))
	}
	if err := l.Sync(); err != nil {
		t.Fatal(err)
	}
	return l, places
}

func isDamage(err error) bool {
	_, is := errors.AsType[*DamageError](err)
	return is
}

// badSector cannot read the file's second sector.
type badSector struct{ File }

func (f badSector) ReadAt(data []byte, offset int64) (int, error) {
	if offset >= 2*sectorSize || offset+int64(len(data)) <= sectorSize {
		return f.File.ReadAt(data, offset)
	}
	n, _ := io.NewSectionReader(f.File, 0, sectorSize).ReadAt(data, offset)
	return n, syscall.EIO
}

func TestABadSectorIsDamageAndCostsOnlyItsOwnFrame(t *testing.T) {
	l, places := filled(t, Dir(t.TempDir()))
	l.file = badSector{l.file}
	var got string
	for _, err := range l.Frames(0, l.End()) {
		got += map[bool]string{false: "f", true: "x"}[isDamage(err)]
	}
	if _, err := l.Read(places[1]); got != "fxfff" || !isDamage(err) {
		t.Errorf("the scan gave %s, and the read %v", got, err)
	}
}

func TestAFileThatIsReplacedWhileOpenIsDamage(t *testing.T) {
	dir := Dir(t.TempDir())
	l, _ := filled(t, dir)
	before, removed := l.CheckName(), os.Remove(filepath.Join(string(dir), "log"))
	deleted := l.CheckName()
	if filled(t, dir); before != nil || removed != nil || !isDamage(deleted) || !isDamage(l.CheckName()) {
		t.Errorf("got %v, %v, %v and %v", before, removed, deleted, l.CheckName())
	}
}

type withBadSectors struct{ Dir }

func (d withBadSectors) Open(name string) (File, error) {
	file, err := d.Dir.Open(name)
	return badSector{file}, err
}

// An error would keep the journal from starting, and from being salvaged too.
func TestABadSectorInASmallFileReadsAsZeros(t *testing.T) {
	dir := Dir(t.TempDir())
	filled(t, dir)
	data, err := ReadFile(withBadSectors{dir}, "log", 2*sectorSize)
	if err != nil || string(data[sectorSize:]) != string(make([]byte, sectorSize)) {
		t.Errorf("got %d bytes, %v", len(data), err)
	}
}
