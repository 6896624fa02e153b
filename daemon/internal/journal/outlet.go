package journal

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// outlet writes lines on a goroutine of its own, so that a reader who stops
// reading holds up nobody.
type outlet struct {
	out io.Writer

	mu      sync.Mutex
	waiting []byte
	dropped int
	// idle is nil unless the goroutine runs, and is closed when it ends.
	idle chan struct{}
}

// maxWaiting bounds the bytes that wait for the reader.
const maxWaiting = 256 << 10

func (o *outlet) write(line string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.waiting) >= maxWaiting {
		o.dropped++
		return
	}
	if o.waiting = append(o.waiting, line...); o.idle == nil {
		o.idle = make(chan struct{})
		go o.run()
	}
}

func (o *outlet) run() {
	for text := o.take(); text != nil; text = o.take() {
		_, _ = o.out.Write(text) // There is nowhere to report its failure.
	}
}

func (o *outlet) take() (text []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if text, o.waiting = o.waiting, nil; o.dropped > 0 {
		text, o.dropped = fmt.Appendf(text, "%d lines were dropped here, as the log was not being read\n", o.dropped), 0
	}
	if text == nil {
		close(o.idle)
		o.idle = nil
	}
	return text
}

func (o *outlet) flush(limit time.Duration) {
	o.mu.Lock()
	idle := o.idle
	o.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-time.After(limit):
		}
	}
}
