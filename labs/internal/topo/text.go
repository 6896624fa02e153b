package topo

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"keiro/internal/lazy"
	"keiro/internal/textfile"
)

func decode(data []byte, w *warnings) (string, error) {
	text, guessed, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%w; unpack it, or export it as text", err)
	}
	if guessed {
		w.add(textfile.Guessed)
	}
	return text, nil
}

var colourCode = lazy.Regexp(`\x1b\[[\d;]*m`)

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
	}, colourCode().ReplaceAllString(name, ""))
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
