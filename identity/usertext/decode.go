// Package usertext reads text as people save it, and prints text that
// strangers wrote.
//
// Read every file that a person supplies with [ReadFile] and pass it through
// [Decode], name places in it with [Position], and pass what others wrote
// through [Printable] on its way to a terminal.
package usertext

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	markUTF8    = "\xef\xbb\xbf"
	markUTF16LE = "\xff\xfe"
	markUTF16BE = "\xfe\xff"
	markUTF32LE = "\xff\xfe\x00\x00"
	markUTF32BE = "\x00\x00\xfe\xff"
)

// Decode returns the text of a file as UTF-8 with no byte-order mark. It reads
// UTF-8 and UTF-16, and guesses no code page, since a wrong guess would change
// what is signed. Line endings are left alone. The result may share data's
// memory, and an error never quotes the text, which may be a secret.
func Decode(data []byte) ([]byte, error) {
	has := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case has(markUTF32LE), has(markUTF32BE):
		return nil, errorAfter(nil, "the text is UTF-32")
	case has(markUTF8):
		return checkUTF8(data)
	case has(markUTF16LE):
		return fromUTF16(data, binary.LittleEndian)
	case has(markUTF16BE):
		return fromUTF16(data, binary.BigEndian)
	}
	if order, ok := unmarkedUTF16(data); ok {
		return fromUTF16(data, order)
	}
	return checkUTF8(data)
}

// unmarkedUTF16 recognises UTF-16 by the zero half of its ASCII characters. No
// text in UTF-8 or a code page has zero bytes, and UTF-16 in the other order
// has them on the other side.
func unmarkedUTF16(data []byte) (binary.ByteOrder, bool) {
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(data)/4 && zeros[side] > 4*zeros[1-side] }
	switch {
	case len(data)%2 != 0:
		return nil, false
	case mostly(1):
		return binary.LittleEndian, true
	}
	return binary.BigEndian, mostly(0)
}

// fromUTF16 refuses what the usual decoders replace with U+FFFD.
func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if data = data[2:]; len(data) < 2 {
				return nil, errorAfter(text, "the UTF-16 text ends inside a character")
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return nil, errorAfter(text, "the UTF-16 text holds half of a character")
			}
		}
		text = utf8.AppendRune(text, r)
	}
	if len(data) > 0 {
		return nil, errorAfter(text, "the UTF-16 text ends inside a character")
	}
	return checkUTF8(text)
}

func checkUTF8(text []byte) ([]byte, error) {
	text = bytes.TrimLeft(text, markUTF8) // a tool may add a mark to a file that has one
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		switch {
		case r == 0:
			return nil, errorAfter(text[:i], "a zero byte shows that this is not UTF-8 text")
		case r == utf8.RuneError && size == 1:
			return nil, errorAfter(text[:i], fmt.Sprintf("the byte %#x is not UTF-8", text[i]))
		}
		i += size
	}
	return text, nil
}

// errorAfter reports a fault that follows the good text.
func errorAfter(good []byte, fault string) error {
	good = bytes.TrimLeft(good, markUTF8)
	line, column := Position(good, len(good))
	return fmt.Errorf("line %d, column %d: %s; save the file as UTF-8", line, column, fault)
}
