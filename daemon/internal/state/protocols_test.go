package state

import (
	"errors"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/config"
	"keiro/proto"
)

func TestSavesDoNotWaitForTheDiskAndTheLastIsKept(t *testing.T) {
	s, def := testStore(t), &proto.Definition{Name: "sixth"}
	// Opening a pipe that nobody reads hangs, as a dying disk would.
	pipe := s.path(protocolFile(def) + ".new")
	if err := unix.Mkfifo(pipe, 0o600); err != nil || s.LoadProtocols(config.Protocols{{Definition: def}}) != nil {
		t.Fatal(err)
	}
	failures, done := make(chan error, 3), make(chan error, 1)
	save := func(text string) { s.SaveProtocol(def, []byte(text), func(err error) { failures <- err }) }
	save("one")
	save("two")
	s.AfterSave(def, func(err error) { done <- err })
	if len(done) != 0 || string(s.Protocol(def)) != "two" {
		t.Fatalf("before the write, %d answers and %q", len(done), s.Protocol(def))
	}
	if _, err := os.ReadFile(pipe); err != nil {
		t.Fatal(err)
	}
	if err := <-failures; !errors.Is(err, unix.EINVAL) {
		t.Fatalf("syncing a pipe gave %v", err)
	}
	t.Log("the first answer is", <-done)
	save("three")
	s.AfterSave(def, func(err error) { done <- err })
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	if data, err := s.Read(protocolFile(def)); string(data) != "three" {
		t.Errorf("the file holds %q: %v", data, err)
	}
}
