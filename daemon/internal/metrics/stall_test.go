package daemon

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestStalledLoopIsUnhealthyAndQueuesOneRequest(t *testing.T) {
	e := &exporter{d: &daemon{poller: &poller{wakeFD: -1}}, turn: make(chan struct{}, 1)}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for range 100 {
		response := httptest.NewRecorder()
		if e.serveHealth(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/healthz", nil)); response.Code != http.StatusServiceUnavailable {
			t.Fatalf("the status is %d", response.Code)
		}
	}
	if waiting := len(e.d.poller.posted); waiting != 1 {
		t.Errorf("%d requests wait for the loop", waiting)
	}
}
