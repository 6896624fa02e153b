// Package journal is the daemon's log.
package journal

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/internal/ratelimit"
	"keiro/internal/wire"
)

// Journal writes the log, and keeps its latest lines for "keiro show events".
type Journal struct {
	outlet  outlet
	verbose bool
	// systemd adds the time itself, and reads the level from a prefix.
	systemd bool
	began   time.Time

	mu      sync.Mutex
	limiter ratelimit.Limiter
	skipped int
	serial  uint64
	recent  []control.Event
	// grew is closed at the next event, if anyone waits for that.
	grew chan struct{}
}

const (
	keptEvents     = 512
	linesPerSecond = 50
	lineBurst      = 2000
)

// New returns a journal that writes to out, with debug lines if verbose.
func New(out io.Writer, verbose bool) *Journal {
	var stat unix.Stat_t
	systemd := unix.Fstat(unix.Stderr, &stat) == nil && os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
	return &Journal{outlet: outlet{out: out}, verbose: verbose, systemd: systemd, began: time.Now()}
}

var syslogLevels = map[string]string{"debug": "<7>", "info": "<6>", "warn": "<4>", "error": "<3>"}

func (j *Journal) add(e control.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.limiter.Allow(time.Since(j.began), linesPerSecond, lineBurst) {
		j.skipped++
		return
	}
	if j.skipped > 0 {
		e.Line += fmt.Sprintf(" (after %d lines that came too fast to log)", j.skipped)
		j.skipped = 0
	}
	j.serial++
	e.Serial = j.serial
	if len(j.recent) == keptEvents {
		j.recent = slices.Delete(j.recent, 0, keptEvents/4)
	}
	j.recent = append(j.recent, e)
	if j.grew != nil {
		close(j.grew)
		j.grew = nil
	}
	line := e.Text()
	if j.systemd {
		line = syslogLevels[e.Level] + e.Line + "\n"
	}
	j.outlet.write(line)
}

// Flush waits for the last lines to be written, but not long.
func (j *Journal) Flush() { j.outlet.flush(500 * time.Millisecond) }

// After returns the kept events that follow serial, and a channel that is closed
// at the next one.
func (j *Journal) After(serial uint64) ([]control.Event, <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.grew == nil {
		j.grew = make(chan struct{})
	}
	count := int(min(j.serial-serial, uint64(len(j.recent))))
	return append([]control.Event{}, j.recent[len(j.recent)-count:]...), j.grew
}

// Handler returns the way in.
func (j *Journal) Handler() slog.Handler { return logHandler{Journal: j} }

type logHandler struct {
	*Journal
	attrs []slog.Attr
}

func (h logHandler) Enabled(_ context.Context, level slog.Level) bool {
	return h.verbose || level >= slog.LevelInfo
}

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return logHandler{h.Journal, slices.Concat(h.attrs, attrs)}
}

func (h logHandler) WithGroup(string) slog.Handler { return h }

func (h logHandler) Handle(_ context.Context, r slog.Record) error {
	e := control.Event{Time: r.Time, Level: strings.ToLower(r.Level.String()), Message: wire.Printable(r.Message), Fields: map[string]string{}}
	e.Line = e.Message
	add := func(a slog.Attr) bool {
		value := a.Value.Resolve().String()
		if list, ok := a.Value.Any().([]string); ok {
			value = strings.Join(list, ",")
		}
		if e.Fields[a.Key] = value; value == "" || strings.ContainsAny(value, ` "=`) || wire.Printable(value) != value {
			value = strconv.Quote(value)
		}
		e.Line += " " + a.Key + "=" + value
		return true
	}
	for _, a := range h.attrs {
		add(a)
	}
	r.Attrs(add)
	h.add(e)
	return nil
}
