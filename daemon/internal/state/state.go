// Package state keeps the daemon's state directory.
package state

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// Dir is the state directory. Each file is one line, "keiro-state VERSION
// CRC32", and then its content.
type Dir struct {
	dir *os.File
	protocols
}

const (
	storeVersion = 1
	headerFormat = "keiro-state %d %08x"
	idFile       = "id"
)

// Open makes the directory if need be, and locks it.
func Open(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("making the state directory: %w; choose another with --state-dir", err)
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		dir.Close()
		return nil, fmt.Errorf("another daemon uses the state directory %s; give this one its own --state-dir", path)
	}
	return &Dir{dir: dir, protocols: protocols{records: map[*proto.Definition]*record{}}}, nil
}

// Close waits for the saves that are under way, and unlocks the directory.
func (s *Dir) Close() {
	s.writers.Wait()
	s.dir.Close()
}

// Path returns where the directory is.
func (s *Dir) Path() string { return s.dir.Name() }

func (s *Dir) path(name string) string { return filepath.Join(s.dir.Name(), name) }

// Read returns nil for a file that does not exist.
func (s *Dir) Read(name string) ([]byte, error) {
	data, err := os.ReadFile(s.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if data, err = unwrap(data); err != nil {
		return nil, fmt.Errorf("%s %w", s.path(name), err)
	}
	return data, nil
}

func wrap(content []byte) []byte {
	return append(fmt.Appendf(nil, headerFormat+"\n", storeVersion, crc32.ChecksumIEEE(content)), content...)
}

func unwrap(data []byte) ([]byte, error) {
	header, content, complete := bytes.Cut(data, []byte("\n"))
	var version int
	var sum uint32
	_, err := fmt.Sscanf(string(header), headerFormat, &version, &sum)
	switch {
	case version > storeVersion:
		return nil, fmt.Errorf("has format %d, from a newer keiro; this one reads format %d", version, storeVersion)
	case err != nil || !complete || version < 1:
		return nil, errors.New("is damaged: its first line is not a keiro header")
	case sum != crc32.ChecksumIEEE(content):
		return nil, errors.New("is damaged: its content does not match its checksum")
	}
	return content, nil
}

// Write replaces a file atomically. durable makes it outlast a power cut.
func (s *Dir) Write(name string, content []byte, durable bool) error {
	f, err := os.OpenFile(s.path(name+".new"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(wrap(content)); err == nil && durable {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(f.Name(), s.path(name))
	}
	if err != nil {
		os.Remove(f.Name())
		return err
	}
	if durable {
		return s.dir.Sync()
	}
	return nil
}

// ID returns the node's id, which is drawn at the first start.
func (s *Dir) ID() (id proto.NodeID, err error) {
	text, err := s.Read(idFile)
	if err == nil && text != nil {
		if id.UnmarshalText(bytes.TrimSpace(text)) != nil || id == 0 {
			err = fmt.Errorf("%s is damaged: it holds no node id", s.path(idFile))
		}
	}
	if err != nil {
		return 0, fmt.Errorf("%w; restore it, or delete it to give this node a new id", err)
	}
	if id != 0 {
		return id, nil
	}
	var random [8]byte
	_, _ = rand.Read(random[:])
	id = proto.NodeID(max(binary.BigEndian.Uint64(random[:]), 1))
	if err := s.Write(idFile, []byte(id.String()+"\n"), true); err != nil {
		return 0, fmt.Errorf("storing the node id: %w; choose another --state-dir, or set \"id\" in the config", err)
	}
	return id, nil
}
