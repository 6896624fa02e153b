package state

import (
	"fmt"
	"sync"

	"keiro/internal/config"
	"keiro/proto"
)

// protocols holds what each protocol last saved. A goroutine of its own takes that
// to the disk, and no lock is held meanwhile.
type protocols struct {
	mu      sync.Mutex
	records map[*proto.Definition]*record
	writers sync.WaitGroup
}

type record struct {
	data []byte
	// stale says that no write of data has begun, and err is the last write's.
	stale, writing bool
	err            error
	waiting        []func(error)
}

func protocolFile(def *proto.Definition) string { return def.Name + ".state" }

// LoadProtocols reads what the protocols saved. A damaged file stops the start,
// because the protocol's next save would destroy it.
func (s *Dir) LoadProtocols(chosen config.Protocols) error {
	for _, c := range chosen {
		s.mu.Lock()
		_, loaded := s.records[c.Definition]
		s.mu.Unlock()
		if loaded {
			continue
		}
		data, err := s.Read(protocolFile(c.Definition))
		if err != nil {
			return fmt.Errorf("%w; restore it, or move it away to start %s without it", err, c.Definition.Name)
		}
		s.mu.Lock()
		s.records[c.Definition] = &record{data: data}
		s.mu.Unlock()
	}
	return nil
}

// Protocol returns what a loaded protocol last saved.
func (s *Dir) Protocol(def *proto.Definition) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records[def].data
}

// SaveProtocol stores a loaded protocol's data, and does not wait for the disk.
// Of the saves that come during a write, only the last is written. failed is told
// of an error, on another goroutine.
func (s *Dir) SaveProtocol(def *proto.Definition, data []byte, failed func(error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.records[def]
	if r.data, r.stale = data, true; !r.writing {
		r.writing = true
		s.writers.Go(func() { s.store(def, r, failed) })
	}
}

func (s *Dir) store(def *proto.Definition, r *record, failed func(error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for r.stale {
		data := r.data
		r.stale = false
		s.mu.Unlock()
		err := s.Write(protocolFile(def), data, true)
		if err != nil {
			failed(err)
		}
		s.mu.Lock()
		r.err = err
	}
	for _, done := range r.waiting {
		done(r.err)
	}
	r.writing, r.waiting = false, nil
}

// AfterSave calls done once a protocol's last save is on the disk, or has failed.
// done must not wait, or call the Dir.
func (s *Dir) AfterSave(def *proto.Definition, done func(error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.records[def]; r.writing {
		r.waiting = append(r.waiting, done)
	} else {
		done(r.err)
	}
}
