package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"
)

var files = []struct {
	data, text string
	guessed    bool
}{
	{"\ufeffü\r\nb\rc\x1a", "ü\nb\nc", false},
	{"\xff\xfe\xfc\x00", "ü", false},
	{"\x00a\x00\xfc", "aü", false},
	{"\xff\xfe\x00\x00\xfc\x00\x00\x00", "ü", false},
	{"<?xml encoding='sjis'?>\x93\x8c", "<?xml encoding='sjis'?>東", false},
	{"\xfc\x80", "ü€", true},
	{"\xfc ü", "ü ü", true},
}

func TestDecode(t *testing.T) {
	for _, f := range files {
		if text, guessed, err := Decode([]byte(f.data)); text != f.text || guessed != f.guessed || err != nil {
			t.Errorf("%q gave %q, %v, %v; want %q, %v", f.data, text, guessed, err, f.text, f.guessed)
		}
	}
	if _, _, err := Decode([]byte("PK\x03\x04\x00\x00\x01\x02")); err == nil {
		t.Error("an archive passed for text")
	}
}

func FuzzDecode(f *testing.F) {
	for _, file := range files {
		f.Add([]byte(file.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, _, err := Decode(data); err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Errorf("got %q", text)
		}
	})
}
