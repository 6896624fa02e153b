package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
)

// stalled is a loop that never gets to its work.
type stalled struct {
	Host
	waiting int
}

func (s *stalled) Inspect(ctx context.Context, _ func()) error {
	s.waiting++
	<-ctx.Done()
	return ctx.Err()
}

func TestStalledLoopIsUnhealthyAndQueuesOneRequest(t *testing.T) {
	loop := &stalled{}
	e := &exporter{host: loop, turn: make(chan struct{}, 1)}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for range 100 {
		response := httptest.NewRecorder()
		if e.serveHealth(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/healthz", nil)); response.Code != http.StatusServiceUnavailable {
			t.Fatalf("the status is %d", response.Code)
		}
	}
	if waiting := loop.waiting; waiting != 1 {
		t.Errorf("%d requests wait for the loop", waiting)
	}
}
