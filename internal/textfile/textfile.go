// Package textfile is the one place where the bytes of a user's file become text.
package textfile

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"keiro/internal/lazy"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\n\ufeff", "\n")

// Guessed is the warning for a file whose encoding Decode had to guess.
const Guessed = "the file is not UTF-8, and was read as Latin-1 (Windows-1252); if names look wrong, save it as UTF-8"

// Decode returns data as UTF-8, with no byte order mark and with lines that end
// in \n. It reads UTF-8, UTF-16, UTF-32 and what an XML declaration names. For
// anything else it guesses Latin-1, and says so. Binary data is an error.
func Decode(data []byte) (text string, guessed bool, err error) {
	if from := encodingOf(data); from != nil {
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", false, err
		}
	} else if !utf8.Valid(data) {
		data, guessed = fromLatin1(data), true
	}
	// DOS ends a file with Ctrl-Z.
	text = strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a\x00")
	if strings.ContainsRune(text, 0) {
		return "", false, errors.New("this is not a text file")
	}
	return lineEnds.Replace(text), guessed, nil
}

var declaredEncoding = lazy.Regexp(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)`)

// encodingOf returns nil for UTF-8, and for a file that gives no sign.
func encodingOf(data []byte) encoding.Encoding {
	head := data[:min(len(data), 4096)]
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	// Without a mark, UTF-16 shows by the zero halves of its ASCII characters.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(i int) bool { return zeros[i] > len(head)/16 && zeros[i] > 4*zeros[1-i] }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), !starts("\xfe\xff") && mostly(1):
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case starts("\xfe\xff"), mostly(0):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case utf8.Valid(data):
		return nil
	}
	if match := declaredEncoding().FindSubmatch(head); match != nil {
		// Editors save a file in another encoding and leave its declaration alone.
		name := strings.ToLower(string(match[1]))
		if declared, err := htmlindex.Get(name); err == nil && !strings.HasPrefix(name, "utf") {
			return declared
		}
	}
	return nil
}

// fromLatin1 decodes Windows-1252. In a file that is mostly UTF-8, as after a
// paste, it decodes only the stray bytes.
func fromLatin1(data []byte) []byte {
	lead := 0
	for _, r := range string(data) {
		if r == utf8.RuneError {
			lead--
		} else if r >= utf8.RuneSelf {
			lead++
		}
	}
	mixed := lead >= 0 || bytes.HasPrefix(data, []byte("\ufeff"))
	text := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 || !mixed {
			r, size = charmap.Windows1252.DecodeByte(data[0]), 1
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}
