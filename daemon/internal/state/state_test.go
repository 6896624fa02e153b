package state

import (
	"bytes"
	"os"
	"strings"
	"testing"
)

func testStore(t *testing.T) *Dir {
	s, err := Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestTheIDIsKeptAndTheDirectoryLocked(t *testing.T) {
	s := testStore(t)
	first, err := s.ID()
	if again, _ := s.ID(); err != nil || first == 0 || again != first {
		t.Fatalf("got %v, then %v: %v", first, again, err)
	}
	if _, err := Open(s.dir.Name()); err == nil || !strings.Contains(err.Error(), "another daemon") {
		t.Fatalf("a second daemon got %v", err)
	}
}

// An id file as format 1 stores it, which every later release must open.
const idFormat1 = "keiro-state 1 8d6fa375\n0123456789abcdef\n"

func TestStateFilesOpenOrSayWhyNot(t *testing.T) {
	for content, want := range map[string]string{
		idFormat1: "",
		strings.Replace(idFormat1, "ab", "ba", 1): "does not match its checksum",
		idFormat1[:10]:             "is damaged",
		"":                         "is damaged",
		"keiro-state 2 whatever\n": "format 2, from a newer keiro",
	} {
		s := testStore(t)
		if err := os.WriteFile(s.path(idFile), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		id, err := s.ID()
		if want == "" && id != 0x0123456789abcdef || want != "" && (err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), s.path(idFile))) {
			t.Errorf("%q: got %v, %v", content, id, err)
		}
		if after, _ := os.ReadFile(s.path(idFile)); string(after) != content {
			t.Errorf("%q was overwritten", content)
		}
	}
}

func FuzzStateFile(f *testing.F) {
	f.Add([]byte(idFormat1))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = unwrap(data)
		if back, err := unwrap(wrap(data)); err != nil || !bytes.Equal(back, data) {
			t.Fatalf("%q came back as %q, %v", data, back, err)
		}
	})
}
