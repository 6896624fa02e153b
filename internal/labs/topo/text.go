package topo

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\n\ufeff", "\n")

// decode is the one place where a file's bytes become text: UTF-8, with no byte
// order mark, and with lines that end in \n.
func decode(data []byte, w *warnings) (string, error) {
	if from := encodingOf(data); from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	} else if !utf8.Valid(data) {
		w.add("the file is not UTF-8, and was read as Latin-1 (Windows-1252); if names look wrong, save it as UTF-8")
		data = fromLatin1(data)
	}
	// DOS ends a file with Ctrl-Z.
	text := strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a\x00")
	if strings.ContainsRune(text, 0) {
		return "", errors.New("this is not a text file; unpack it, or export it as CSV, GraphML, GML or JSON")
	}
	return lineEnds.Replace(text), nil
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)`)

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
	if match := declaredEncoding.FindSubmatch(head); match != nil {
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

var colourCode = regexp.MustCompile(`\x1b\[[\d;]*m`)

// tidy makes a name printable, and the same however it was typed: composed, with
// single spaces and without invisible marks. Joiners stay, as scripts need them.
func tidy(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return name
	}
	name = strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.In(r, unicode.Cc, unicode.Cf) && r != '\u200c' && r != '\u200d':
			return -1
		}
		return r
	}, colourCode.ReplaceAllString(name, ""))
	return norm.NFC.String(strings.Join(strings.Fields(name), " "))
}

// clip cuts text to at most limit bytes, between characters.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return strings.TrimSpace(text[:limit])
}
