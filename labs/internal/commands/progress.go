package commands

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// labProgress shows on standard error how far a lab's work has come, once it has
// gone on for a while: on a terminal in one line that is redrawn, and otherwise
// in a line every two seconds.
type labProgress struct {
	terminal bool

	mu          sync.Mutex
	stage       string
	done, total int
	// end is when all the work should be over, if that is known.
	end   time.Time
	timer *time.Timer
	drawn bool
}

func newLabProgress() *labProgress {
	_, err := unix.IoctlGetTermios(int(os.Stderr.Fd()), unix.TCGETS)
	return &labProgress{terminal: err == nil}
}

func (p *labProgress) update(stage string, done, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if stage != p.stage || done == 0 || done > p.done {
		p.stage, p.done, p.total = stage, done, total
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(p.period(), p.draw)
	}
}

// expect adds the time left to what is shown.
func (p *labProgress) expect(left time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.end = time.Now().Add(left)
}

func (p *labProgress) timeLeft() string {
	switch left := time.Until(p.end); {
	case p.end.IsZero():
		return ""
	case left > 100*time.Second:
		return fmt.Sprintf(", about %.0f min left", left.Minutes())
	default:
		return fmt.Sprintf(", about %.0f s left", max(left.Round(5*time.Second).Seconds(), 5))
	}
}

func (p *labProgress) period() time.Duration {
	if p.terminal {
		return 250 * time.Millisecond
	}
	return 2 * time.Second
}

func (p *labProgress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer == nil {
		return
	}
	p.timer.Reset(p.period())
	text, format := p.stage, "%s\n"
	if p.total > 0 {
		text += fmt.Sprintf(": %d of %d%s", p.done, p.total, p.timeLeft())
	}
	if p.terminal {
		format, p.drawn = "\r\x1b[K%s", true
	}
	fmt.Fprintf(os.Stderr, format, text)
}

// clear makes way for other output, until the next update.
func (p *labProgress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer != nil {
		p.timer.Stop()
	}
	if p.drawn {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
	p.timer, p.drawn = nil, false
}

// clearing is a writer that clears the progress first.
type clearing struct {
	progress *labProgress
	out      io.Writer
}

func (c clearing) Write(data []byte) (int, error) {
	c.progress.clear()
	return c.out.Write(data)
}
