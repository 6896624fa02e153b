package journal

import (
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAReaderThatStopsCostsLinesButHoldsUpNobody(t *testing.T) {
	reader, writer := io.Pipe()
	j := New(writer, false)
	log := slog.New(j.Handler())
	for range 1000 {
		log.Info(strings.Repeat("x", 1000))
	}
	if events, _ := j.After(0); events[len(events)-1].Serial != 1000 {
		t.Errorf("the last event is number %d", events[len(events)-1].Serial)
	}
	go func() {
		j.outlet.flush(time.Minute)
		writer.Close()
	}()
	text, _ := io.ReadAll(reader)
	if len(text) < maxWaiting || len(text) > 3*maxWaiting || !strings.Contains(string(text), "as the log was not being read\n") {
		t.Errorf("the reader got %d bytes, ending in %q", len(text), text[max(len(text)-80, 0):])
	}
}
