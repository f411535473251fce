package usertext_test

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/idmesh/idmesh/identity/usertext"
)

func inUTF16(order binary.AppendByteOrder, s string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func le(s string) string { return inUTF16(binary.LittleEndian, s) }
func be(s string) string { return inUTF16(binary.BigEndian, s) }

func TestDecode(t *testing.T) {
	for _, text := range []string{"", "7", "{\"name\": \"Café 一 😀 \ufffd \ufeff\"}\r\n"} {
		for name, file := range map[string]string{
			"UTF-8":              text,
			"UTF-8, marked":      "\ufeff" + text,
			"UTF-8, twice":       "\ufeff\ufeff" + text,
			"UTF-16LE, marked":   le("\ufeff" + text),
			"UTF-16BE, marked":   be("\ufeff" + text),
			"UTF-16LE, unmarked": le(text),
			"UTF-16BE, unmarked": be(text),
		} {
			if got, err := usertext.Decode([]byte(file)); err != nil || string(got) != text {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, text)
			}
		}
	}
}

func TestDecodeRefusesToGuess(t *testing.T) {
	for name, c := range map[string]struct{ file, want string }{
		"code page":          {"secret\r\nCaf\xe9", "line 2, column 4: the byte 0xe9"},
		"marked code page":   {"\ufeffCaf\xe9", "line 1, column 4"},
		"UTF-16 cut short":   {le("\ufeffsecret\nb") + "c", "line 2, column 2: the UTF-16 text ends"},
		"pair cut short":     {le("\ufeffa😀")[:6], "line 1, column 2: the UTF-16 text ends"},
		"half a pair":        {be("\ufeff\n") + "\xdc\x00" + be("ab"), "line 2, column 1: the UTF-16 text holds half"},
		"UTF-32LE":           {"\xff\xfe\x00\x00a\x00\x00\x00", "UTF-32"},
		"UTF-32BE":           {"\x00\x00\xfe\xff\x00\x00\x00a", "UTF-32"},
		"UTF-32, unmarked":   {"a\x00\x00\x00b\x00\x00\x00", "zero byte"},
		"either order":       {"a\x00\x00b", "zero byte"},
		"UTF-16 after UTF-8": {"a secret of some length\n" + le("more"), "line 2, column 2: a zero byte"},
	} {
		_, err := usertext.Decode([]byte(c.file))
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasSuffix(err.Error(), "save the file as UTF-8") {
			t.Errorf("%s: got %v, want %q and the fix", name, err, c.want)
		} else if strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: the error quotes the file: %v", name, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, file := range []string{"\ufeffé", le("\ufeff😀"), be("abc"), "\xe9"} {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := usertext.Decode(data)
		if err != nil {
			return
		}
		if again, err := usertext.Decode(text); !utf8.Valid(text) || err != nil || !bytes.Equal(again, text) {
			t.Errorf("%q gave %q, and then %q, %v", data, text, again, err)
		}
	})
}
